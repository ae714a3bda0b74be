/* The firmware on a board that is a process. Arguments: channels, phase bits, attenuator bits, boot id and a fault.
 * In:  the clock (4 bytes), a count (4) and that many bytes from the line, in the machine's byte order.
 * Out: a line with the replies in hex, then ";", muted, each phase code and each attenuator code. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "beamctl_device.h"

static unsigned phase[4096], attenuator[4096], muted;
static const char *fault;

static void send(const beamctl_device *device, const uint8_t *bytes, size_t count) {
    (void)device;
    while (count--) printf("%02x", *bytes++);
}

static bool latch(const beamctl_device *device) {
    for (uint16_t channel = 0; channel < device->board->channels; channel++) {
        phase[channel] = beamctl_phase_code(device, channel);
        attenuator[channel] = beamctl_attenuator_code(device, channel);
    }
    muted = 0;
    return strcmp(fault, "latch") != 0;
}

static void mute(const beamctl_device *device) {
    (void)device;
    muted = 1;
}

static bool measure(const beamctl_device *device, int32_t az_microdeg, int32_t el_microdeg, int32_t *power_microdb) {
    (void)device;
    *power_microdb = az_microdeg / 2 - el_microdeg / 4;
    return strcmp(fault, "measure") != 0;
}

int main(int count, char **arguments) {
    beamctl_board board = {.name = "beamctl-emulator", .send = send, .latch = latch, .mute = mute};
    beamctl_device device;
    uint32_t head[2];
    if (count != 6) return 2;
    fault = arguments[5];
    board.channels = (uint16_t)atoi(arguments[1]);
    board.phase_bits = (uint8_t)atoi(arguments[2]);
    board.attenuator_bits = (uint8_t)atoi(arguments[3]);
    board.measure = strcmp(fault, "no-meter") ? measure : NULL;
    board.buffer_bytes = BEAMCTL_BUFFER_BYTES(board.channels, board.phase_bits, board.attenuator_bits);
    if (!strcmp(fault, "short-buffer")) board.buffer_bytes--;
    board.buffer = malloc(board.buffer_bytes); /* Of the exact size, so that the sanitizer sees any overrun. */
    beamctl_start(&device, &board, (uint32_t)strtoul(arguments[4], NULL, 10));
    while (fread(head, sizeof head, 1, stdin)) {
        if (head[1] == 0) beamctl_tick(&device, head[0]);
        while (head[1]--) beamctl_receive(&device, (uint8_t)getchar(), head[0]);
        printf(";%u", muted);
        for (unsigned channel = 0; channel < board.channels; channel++) printf(" %u", phase[channel]);
        for (unsigned channel = 0; channel < board.channels; channel++) printf(" %u", attenuator[channel]);
        puts("");
        fflush(stdout);
    }
    free(board.buffer);
    return 0;
}
