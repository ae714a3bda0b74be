// As much of the Arduino core as the example uses. arduino.cpp has the bodies.
#pragma once
#include <stddef.h>
#include <stdint.h>

enum { LOW = 0, HIGH = 1, OUTPUT = 1, MSBFIRST = 1 };

void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
void shiftOut(uint8_t data_pin, uint8_t clock_pin, uint8_t order, uint8_t value);
uint32_t millis();

extern struct HardwareSerial {
    void begin(unsigned long) {}
    int available();
    int read();
    void write(const uint8_t *bytes, size_t count);
} Serial;
