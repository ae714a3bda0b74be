/* The device's side of beamctl's serial protocol, version 1. C99, with no allocation and no global state.
 * The state CRC that it reports is of the codes that it was given: it does not read the hardware back.
 * Call a device's functions from one context, such as the main loop, and never from its own callbacks. */
#ifndef BEAMCTL_DEVICE_H
#define BEAMCTL_DEVICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BEAMCTL_CODE_BYTES(bits) (((bits) + 7u) / 8u)
/* A state, a frame's header and CRC, and room for HELLO to grow. */
#define BEAMCTL_BUFFER_BYTES(channels, phase_bits, attenuator_bits) \
    (48u + (channels) * (BEAMCTL_CODE_BYTES(phase_bits) + BEAMCTL_CODE_BYTES(attenuator_bits)))

typedef struct beamctl_device beamctl_device;

typedef struct {
    uint16_t channels;       /* 1 to 4,096 */
    uint8_t phase_bits;      /* 1 to 12 */
    uint8_t attenuator_bits; /* 0 to 12 */
    const char *name;        /* Up to 16 ASCII characters, such as a serial number. */
    uint8_t *buffer;         /* At least BEAMCTL_BUFFER_BYTES long. */
    size_t buffer_bytes;
    /* Write a whole reply, of at most 39 bytes, to the line. */
    void (*send)(const beamctl_device *device, const uint8_t *bytes, size_t count);
    /* Load every channel's codes, latch them together and unmute. On false, `mute` is called and the host is told. */
    bool (*latch)(const beamctl_device *device);
    /* Go to the hardware's safe state. */
    void (*mute)(const beamctl_device *device);
    /* Read the power, or return false. NULL for a device with no meter. */
    bool (*measure)(const beamctl_device *device, int32_t az_microdeg, int32_t el_microdeg, int32_t *power_microdb);
    void *context; /* Yours, as device->board->context. */
} beamctl_board;

/* All but `board` is private. */
struct beamctl_device {
    const beamctl_board *board;
    uint32_t boot_id, sequence;
    uint32_t keepalive_ms, silent_ms, clock_ms;
    uint32_t state_crc, muted_state_crc;
    bool muted, muted_itself;
    /* The last request that was carried out, and its result. */
    bool remembers;
    uint32_t last_sequence, last_crc;
    uint8_t result[21], result_bytes;
    /* The frame that is arriving. */
    size_t filled;
    uint8_t block_left;
    bool zero_follows, overflowed;
};

/* Mute the hardware and start. `board` must outlive the device, and `boot_id` must differ from the last boot's.
 * False if `boot_id` is 0 or `board` breaks a limit above; the device then answers nothing. */
bool beamctl_start(beamctl_device *device, const beamctl_board *board, uint32_t boot_id);

/* Take one byte from the line. `now_ms` is a clock that may start anywhere and wraps at 2^32. */
void beamctl_receive(beamctl_device *device, uint8_t byte, uint32_t now_ms);

/* Mute if the keepalive has lapsed. Call it often, whether or not bytes arrive. */
void beamctl_tick(beamctl_device *device, uint32_t now_ms);

/* A channel's new codes, already checked against the bits. Valid only within `latch`. */
uint16_t beamctl_phase_code(const beamctl_device *device, uint16_t channel);
uint16_t beamctl_attenuator_code(const beamctl_device *device, uint16_t channel);

#ifdef __cplusplus
}
#endif

#endif
