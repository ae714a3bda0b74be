/* docs/serial-protocol.md is the specification. An int may have 16 bits, so bytes are widened before each shift. */
#include "beamctl_device.h"

#include <string.h>

enum { PROTOCOL_VERSION = 1, REPLY = 0x80, MAX_CHANNELS = 4096, MAX_BITS = 12, NAME_BYTES = 16 };
enum { KIND_AT = 1, SEQUENCE_AT = 2, BOOT_ID_AT = 6, HEADER_BYTES = 10, CRC_BYTES = 4 };
enum { HELLO = 1, STATE, MEASURE, KEEPALIVE };
enum { CAN_MEASURE = 1, HAS_KEEPALIVE = 2 };
typedef enum { OK, WRONG_VERSION, WRONG_BOOT_ID, STALE_SEQUENCE, UNSUPPORTED, BAD_PAYLOAD, HARDWARE_FAULT } status;

static uint32_t get32(const uint8_t *at) {
    return (uint32_t)at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static int32_t get_signed32(const uint8_t *at) {
    uint32_t value = get32(at);
    return value >> 31 ? -(int32_t)~value - 1 : (int32_t)value;
}

static void put32(uint8_t *at, uint32_t value) {
    for (int i = 0; i < 4; i++, value >>= 8) at[i] = (uint8_t)value;
}

/* Extends `crc`, which starts at 0, as zlib's does. Bit by bit, since a table would cost 1 KiB. */
static uint32_t extend_crc(uint32_t crc, const uint8_t *bytes, size_t count) {
    crc = ~crc;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ UINT32_C(0xEDB88320) : crc >> 1;
    }
    return ~crc;
}

static size_t state_bytes(const beamctl_board *board) {
    return 1 + (size_t)board->channels *
                   (BEAMCTL_CODE_BYTES(board->phase_bits) + BEAMCTL_CODE_BYTES(board->attenuator_bits));
}

/* Before the first state, every code counts as 0. */
static uint32_t crc_of_muted_state(const beamctl_board *board, const uint8_t *codes) {
    const uint8_t muted = 1, zero = 0;
    uint32_t crc = extend_crc(0, &muted, 1);
    for (size_t left = state_bytes(board) - 1; left; left--) crc = extend_crc(crc, codes ? codes++ : &zero, 1);
    return crc;
}

static uint16_t code_at(const beamctl_board *board, size_t offset, uint8_t bits, uint16_t channel) {
    const uint8_t *at = board->buffer + HEADER_BYTES + 1 + offset + (size_t)channel * BEAMCTL_CODE_BYTES(bits);
    if (bits == 0) return 0;
    return (uint16_t)(bits > 8 ? (unsigned)at[1] << 8 | at[0] : at[0]);
}

uint16_t beamctl_phase_code(const beamctl_device *device, uint16_t channel) {
    return code_at(device->board, 0, device->board->phase_bits, channel);
}

uint16_t beamctl_attenuator_code(const beamctl_device *device, uint16_t channel) {
    const beamctl_board *board = device->board;
    size_t phase_bytes = (size_t)board->channels * BEAMCTL_CODE_BYTES(board->phase_bits);
    return code_at(board, phase_bytes, board->attenuator_bits, channel);
}

static void mute(beamctl_device *device) {
    device->board->mute(device);
    device->muted = true;
    device->state_crc = device->muted_state_crc;
    device->remembers = false; /* The last reply is no longer true. */
}

static status on_hello(beamctl_device *device, const uint8_t *payload, size_t count) {
    const beamctl_board *board = device->board;
    uint8_t *result = device->result;
    device->keepalive_ms = count >= 4 ? get32(payload) : 0;
    result[0] = (uint8_t)board->channels;
    result[1] = (uint8_t)(board->channels >> 8);
    result[2] = board->phase_bits;
    result[3] = board->attenuator_bits;
    result[4] = board->measure ? HAS_KEEPALIVE | CAN_MEASURE : HAS_KEEPALIVE;
    memset(result + 5, 0, NAME_BYTES);
    memcpy(result + 5, board->name, strlen(board->name));
    device->result_bytes = 5 + NAME_BYTES;
    return OK;
}

static status on_state(beamctl_device *device, const uint8_t *payload, size_t count) {
    const beamctl_board *board = device->board;
    if (count != state_bytes(board) || payload[0] > 1) return BAD_PAYLOAD;
    for (uint16_t channel = 0; channel < board->channels; channel++) {
        if (beamctl_phase_code(device, channel) >> board->phase_bits) return BAD_PAYLOAD;
        if (beamctl_attenuator_code(device, channel) >> board->attenuator_bits) return BAD_PAYLOAD;
    }
    if (payload[0]) {
        board->mute(device);
    } else if (!board->latch(device)) {
        mute(device); /* Half a state may be loaded. */
        return HARDWARE_FAULT;
    }
    device->muted = payload[0];
    device->muted_itself = false;
    device->state_crc = extend_crc(0, payload, count);
    device->muted_state_crc = crc_of_muted_state(board, payload + 1);
    device->result_bytes = 0;
    return OK;
}

static status on_measure(beamctl_device *device, const uint8_t *payload, size_t count) {
    int32_t power_microdb = 0;
    if (count != 8) return BAD_PAYLOAD;
    if (!device->board->measure(device, get_signed32(payload), get_signed32(payload + 4), &power_microdb)) {
        return HARDWARE_FAULT;
    }
    put32(device->result, (uint32_t)power_microdb);
    device->result_bytes = 4;
    return OK;
}

static status on_keepalive(beamctl_device *device, size_t count) {
    if (count != 0) return BAD_PAYLOAD;
    device->result[0] = device->muted_itself;
    put32(device->result + 1, device->state_crc);
    device->result_bytes = 5;
    return OK;
}

static status admit(const beamctl_device *device, const uint8_t *request) {
    uint8_t kind = request[KIND_AT];
    if (request[0] != PROTOCOL_VERSION) return WRONG_VERSION;
    if (kind == HELLO) return OK;
    if (get32(request + BOOT_ID_AT) != device->boot_id) return WRONG_BOOT_ID;
    if ((uint32_t)(get32(request + SEQUENCE_AT) - device->sequence) >> 31) return STALE_SEQUENCE;
    return kind == STATE || kind == KEEPALIVE || (kind == MEASURE && device->board->measure) ? OK : UNSUPPORTED;
}

static status perform(beamctl_device *device, uint8_t kind, const uint8_t *payload, size_t count) {
    switch (kind) {
        case HELLO: return on_hello(device, payload, count);
        case STATE: return on_state(device, payload, count);
        case MEASURE: return on_measure(device, payload, count);
        default: return on_keepalive(device, count);
    }
}

static void reply(const beamctl_device *device, uint8_t kind, uint32_t sequence, status outcome) {
    uint8_t wire[2 + HEADER_BYTES + 1 + sizeof device->result + CRC_BYTES + 1] = {0};
    uint8_t *body = wire + 2;
    size_t result_bytes = outcome == OK ? device->result_bytes : 0, count = HEADER_BYTES + 1 + result_bytes;
    size_t end = 2 + count + CRC_BYTES, block = 1;
    body[0] = PROTOCOL_VERSION;
    body[KIND_AT] = (uint8_t)(kind | REPLY);
    put32(body + SEQUENCE_AT, sequence);
    put32(body + BOOT_ID_AT, device->boot_id);
    body[HEADER_BYTES] = (uint8_t)outcome;
    memcpy(body + HEADER_BYTES + 1, device->result, result_bytes);
    put32(body + count, extend_crc(0, body, count));
    /* Under 254 bytes, stuffing only replaces each zero with the distance to the next. */
    for (size_t at = 2; at <= end; at++) {
        if (wire[at] == 0) {
            wire[block] = (uint8_t)(at - block);
            block = at;
        }
    }
    device->board->send(device, wire, end + 1);
}

/* `count` leaves out the CRC. */
static void answer(beamctl_device *device, const uint8_t *request, size_t count) {
    uint8_t kind = request[KIND_AT];
    uint32_t sequence = get32(request + SEQUENCE_AT), crc = get32(request + count);
    status outcome;
    if (kind & REPLY || crc != extend_crc(0, request, count)) return;
    outcome = admit(device, request);
    if (outcome == OK) {
        /* A retry gets the earlier result, or a slow device would fall ever further behind. */
        bool is_retry = device->remembers && sequence == device->last_sequence && crc == device->last_crc;
        device->sequence = sequence;
        if (!is_retry) outcome = perform(device, kind, request + HEADER_BYTES, count - HEADER_BYTES);
    }
    if (outcome == OK) {
        device->remembers = true;
        device->last_sequence = sequence;
        device->last_crc = crc;
        if (kind == STATE || kind == KEEPALIVE) device->silent_ms = 0;
    }
    reply(device, kind, sequence, outcome);
}

static void keep(beamctl_device *device, uint8_t byte) {
    if (device->filled < device->board->buffer_bytes) {
        device->board->buffer[device->filled++] = byte;
    } else {
        device->overflowed = true;
    }
}

void beamctl_receive(beamctl_device *device, uint8_t byte, uint32_t now_ms) {
    if (!device->board) return;
    beamctl_tick(device, now_ms);
    if (byte == 0) {
        if (!device->overflowed && device->block_left == 0 && device->filled >= HEADER_BYTES + CRC_BYTES) {
            answer(device, device->board->buffer, device->filled - CRC_BYTES);
        }
        device->filled = device->block_left = 0;
        device->zero_follows = device->overflowed = false;
    } else if (device->block_left) {
        keep(device, byte);
        device->block_left--;
    } else {
        if (device->zero_follows) keep(device, 0);
        device->block_left = (uint8_t)(byte - 1);
        device->zero_follows = byte != 255;
    }
}

void beamctl_tick(beamctl_device *device, uint32_t now_ms) {
    /* Summed and capped, so that a silence longer than the clock's period is not taken for a short one. */
    uint32_t step_ms = now_ms - device->clock_ms;
    device->clock_ms = now_ms;
    device->silent_ms = step_ms > ~device->silent_ms ? ~UINT32_C(0) : device->silent_ms + step_ms;
    if (!device->muted && device->keepalive_ms && device->silent_ms >= device->keepalive_ms) {
        mute(device);
        device->muted_itself = true;
    }
}

static bool is_sound(const beamctl_board *board) {
    return board->channels >= 1 && board->channels <= MAX_CHANNELS && board->phase_bits >= 1 &&
           board->phase_bits <= MAX_BITS && board->attenuator_bits <= MAX_BITS && board->name &&
           strlen(board->name) <= NAME_BYTES && board->send && board->latch && board->mute && board->buffer &&
           board->buffer_bytes >= BEAMCTL_BUFFER_BYTES(board->channels, board->phase_bits, board->attenuator_bits);
}

bool beamctl_start(beamctl_device *device, const beamctl_board *board, uint32_t boot_id) {
    memset(device, 0, sizeof *device);
    device->board = board;
    device->boot_id = boot_id;
    if (board->mute) mute(device);
    if (boot_id == 0 || !is_sound(board)) {
        device->board = NULL;
        return false;
    }
    device->state_crc = device->muted_state_crc = crc_of_muted_state(board, NULL);
    return true;
}
