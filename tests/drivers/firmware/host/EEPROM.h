// A blank EEPROM, which reads as all ones.
#pragma once
#include <stdint.h>

static struct {
    uint32_t cell = 0xFFFFFFFF;
    void get(int, uint32_t &value) { value = cell; }
    void put(int, uint32_t value) { cell = value; }
} EEPROM;
