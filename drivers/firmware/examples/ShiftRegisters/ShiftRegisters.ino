// Eight channels of parallel phase shifters and attenuators, behind a chain of 74HC595 shift registers.
// This sketch has not run on a board. Check the pins and the safe state against your hardware before applying RF.
// For an ATmega328P, with avr-gcc 5.4 -Os and the Arduino AVR core 1.8.7, it takes 5.3 kB of flash and 352 bytes of
// static RAM.
//
// From the Arduino outwards, the chain holds channel 0's phase, channel 0's attenuation, channel 1's phase, and so on.
// A board that restarts when its port opens, as an Uno does, needs `boot_wait_s = 2` in [driver].
#include <EEPROM.h>
#include <beamctl_device.h>

const uint16_t CHANNELS = 8;
const uint8_t PHASE_BITS = 6, ATTENUATOR_BITS = 5;
const uint8_t DATA_PIN = 4, CLOCK_PIN = 5, LATCH_PIN = 6;
// High lets RF through. Give it a pull-down resistor, since the pin floats during a reset.
const uint8_t RF_ENABLE_PIN = 7;

static void sendReply(const beamctl_device *, const uint8_t *bytes, size_t count) { Serial.write(bytes, count); }

static bool latchCodes(const beamctl_device *device) {
    for (uint16_t channel = CHANNELS; channel-- > 0;) {
        shiftOut(DATA_PIN, CLOCK_PIN, MSBFIRST, (uint8_t)beamctl_attenuator_code(device, channel));
        shiftOut(DATA_PIN, CLOCK_PIN, MSBFIRST, (uint8_t)beamctl_phase_code(device, channel));
    }
    digitalWrite(LATCH_PIN, HIGH);
    digitalWrite(LATCH_PIN, LOW);
    digitalWrite(RF_ENABLE_PIN, HIGH);
    return true;
}

static void muteArray(const beamctl_device *) { digitalWrite(RF_ENABLE_PIN, LOW); }

// A count of boots. On an ESP32 or RP2040, use the hardware's random numbers instead.
static uint32_t nextBootId() {
    uint32_t bootId;
    EEPROM.get(0, bootId);
    if (++bootId == 0) bootId = 1;
    EEPROM.put(0, bootId);
    return bootId;
}

static uint8_t buffer[BEAMCTL_BUFFER_BYTES(CHANNELS, PHASE_BITS, ATTENUATOR_BITS)];
static const beamctl_board board = {
    CHANNELS, PHASE_BITS, ATTENUATOR_BITS, "shift-registers", buffer, sizeof buffer,
    sendReply, latchCodes, muteArray, /* measure */ NULL, /* context */ NULL,
};
static beamctl_device beamformer;

void setup() {
    pinMode(RF_ENABLE_PIN, OUTPUT);
    pinMode(DATA_PIN, OUTPUT);
    pinMode(CLOCK_PIN, OUTPUT);
    pinMode(LATCH_PIN, OUTPUT);
    beamctl_start(&beamformer, &board, nextBootId());
    Serial.begin(115200);
}

void loop() {
    while (Serial.available() > 0) beamctl_receive(&beamformer, (uint8_t)Serial.read(), millis());
    beamctl_tick(&beamformer, millis());
}
