// The example sketch with a chain of shift registers on its pins. Input and output are those of board.c.
#include <stdio.h>
#include <string.h>

#include "Arduino.h"
#include "ShiftRegisters.ino"

HardwareSerial Serial;
static struct { uint32_t now_ms, unread; } line;
static uint8_t shifted[2 * CHANNELS], latched[2 * CHANNELS];
static bool is_output[20], is_high[20];

void pinMode(uint8_t pin, uint8_t mode) { is_output[pin] = mode == OUTPUT; }

void digitalWrite(uint8_t pin, uint8_t level) {
    if (!is_output[pin]) return;
    if (pin == LATCH_PIN && level && !is_high[pin]) memcpy(latched, shifted, sizeof latched);
    is_high[pin] = level;
}

void shiftOut(uint8_t data_pin, uint8_t clock_pin, uint8_t, uint8_t value) {
    if (!is_output[data_pin] || !is_output[clock_pin]) return;
    memmove(shifted + 1, shifted, sizeof shifted - 1);
    shifted[0] = value;
}

uint32_t millis() { return line.now_ms; }

int HardwareSerial::available() { return line.unread > 0; }

int HardwareSerial::read() {
    line.unread--;
    return getchar();
}

void HardwareSerial::write(const uint8_t *bytes, size_t count) {
    while (count--) printf("%02x", *bytes++);
}

int main() {
    setup();
    while (fread(&line, sizeof line, 1, stdin)) {
        loop();
        printf(";%d", !is_high[RF_ENABLE_PIN]);
        for (int part = 0; part < 2; part++) {
            for (int channel = 0; channel < CHANNELS; channel++) printf(" %d", latched[2 * channel + part]);
        }
        puts("");
        fflush(stdout);
    }
}
