/* The base microcontroller's end of the Bikebot serial protocol: framing and the watchdog.
 *
 * C99 or C++, with no allocation, floating point or assumption about byte order.
 * See docs/base-protocol.md.
 *
 *     static bikebot_link link;                      // all zeros is the state at power-up
 *     bikebot_receive(&link, byte, now_us);          // for each byte from the computer
 *     command = bikebot_command_now(&link, now_us, estop);   // in every pass of the motor loop
 *     length = bikebot_feedback(&link, &measured, now_us, frame);   // at 200 Hz; send the frame
 *
 * Call all three from one context, or with the others' interrupts masked.
 */
#ifndef BIKEBOT_BASE_H
#define BIKEBOT_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BIKEBOT_VERSION 1
#define BIKEBOT_MAX_TIMEOUT_MS 80 /* whatever a command asks for */
#define BIKEBOT_FRAME_SIZE 32     /* room for the longest frame, delimiters included */

enum { BIKEBOT_COAST = 0, BIKEBOT_DRIVE = 1, BIKEBOT_BRAKE = 2 };
enum { BIKEBOT_TYPE_COMMAND = 1, BIKEBOT_TYPE_FEEDBACK = 2 };
enum { BIKEBOT_FLAG_ESTOP = 1, BIKEBOT_FLAG_TIMED_OUT = 2 };
enum { BIKEBOT_COMMAND_SIZE = 16, BIKEBOT_FEEDBACK_SIZE = 29 }; /* before COBS */

typedef struct {
    uint8_t mode;       /* COAST frees wheel and steering; BRAKE stops the wheel and still steers */
    int32_t steer_urad; /* positive to the left */
    int32_t speed_um_s; /* of the rear wheel's rim */
} bikebot_command;

typedef struct {
    int32_t steer_urad;
    int32_t steer_rate_urad_s;
    int32_t speed_um_s;
    uint32_t battery_mv;
    bool estop;
} bikebot_measurement;

typedef struct {
    uint8_t received[BIKEBOT_FRAME_SIZE];
    uint8_t length; /* stays at the buffer's size through an overlong frame */
    bikebot_command command;
    bool alive; /* a command is within its timeout */
    uint32_t heard_at_us;
    uint32_t timeout_us;
    uint16_t acknowledged;
    uint16_t sequence;
} bikebot_link;

/* CRC-16/CCITT-FALSE. Over a message and its CRC, high byte first, it gives zero. */
static inline uint16_t bikebot_crc(const uint8_t *data, size_t length) {
    uint32_t crc = 0xFFFF;
    for (size_t i = 0; i < length; i++) {
        crc ^= (uint32_t)data[i] << 8;
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc & 0x8000) ? (crc << 1) ^ 0x1021 : crc << 1;
        }
    }
    return (uint16_t)crc;
}

/* Both COBS functions are for messages under 254 bytes, where coding only replaces each zero,
 * and one more in front, with the distance to the next. */
static inline void bikebot_cobs_encode_(uint8_t *block, size_t length) {
    size_t next = length;
    block[0] = 0;
    for (size_t i = length; i-- > 0;) {
        if (block[i] == 0) {
            block[i] = (uint8_t)(next - i);
            next = i;
        }
    }
}

static inline bool bikebot_cobs_decode_(uint8_t *block, size_t length) {
    size_t i = 0;
    while (i < length) {
        size_t distance = block[i];
        block[i] = 0;
        i += distance;
    }
    return i == length;
}

static inline uint32_t bikebot_get_(const uint8_t *bytes, int count) {
    uint32_t value = 0;
    while (count-- > 0) {
        value = value << 8 | bytes[count];
    }
    return value;
}

static inline int32_t bikebot_get_signed_(const uint8_t *bytes) {
    uint32_t value = bikebot_get_(bytes, 4);
    return value <= INT32_MAX ? (int32_t)value : -(int32_t)~value - 1;
}

static inline uint8_t *bikebot_put_(uint8_t *bytes, uint32_t value, int count) {
    for (; count > 0; count--, value >>= 8) {
        *bytes++ = (uint8_t)value;
    }
    return bytes;
}

/* The timeout latches, so the clock's wrap cannot revive an old command. */
static inline void bikebot_watch_(bikebot_link *link, uint32_t now_us) {
    if ((uint32_t)(now_us - link->heard_at_us) > link->timeout_us) {
        link->alive = false;
    }
}

static inline bool bikebot_take_(bikebot_link *link, const uint8_t *message, uint32_t now_us) {
    uint16_t sequence = (uint16_t)bikebot_get_(message + 2, 2);
    uint16_t ahead = (uint16_t)(sequence - link->acknowledged);
    uint8_t mode = message[4], timeout_ms = message[5];
    if (bikebot_crc(message, BIKEBOT_COMMAND_SIZE) != 0 || message[0] != BIKEBOT_VERSION ||
        message[1] != BIKEBOT_TYPE_COMMAND || mode > BIKEBOT_BRAKE) {
        return false;
    }
    /* After a timeout any number will do, so that a restarted driver is heard. */
    bikebot_watch_(link, now_us);
    if (link->alive && (ahead == 0 || ahead >= 0x8000)) {
        return false;
    }
    link->command.mode = mode;
    link->command.steer_urad = bikebot_get_signed_(message + 6);
    link->command.speed_um_s = bikebot_get_signed_(message + 10);
    link->timeout_us =
        (uint32_t)(timeout_ms < BIKEBOT_MAX_TIMEOUT_MS ? timeout_ms : BIKEBOT_MAX_TIMEOUT_MS) * 1000;
    link->heard_at_us = now_us;
    link->acknowledged = sequence;
    link->alive = true;
    return true;
}

/* Feed one byte. Returns true when it completes a command that was taken. */
static inline bool bikebot_receive(bikebot_link *link, uint8_t byte, uint32_t now_us) {
    size_t length = link->length;
    if (byte != 0) {
        if (length < sizeof link->received) {
            link->received[link->length++] = byte;
        }
        return false;
    }
    link->length = 0;
    return length == BIKEBOT_COMMAND_SIZE + 1 && bikebot_cobs_decode_(link->received, length) &&
           bikebot_take_(link, link->received + 1, now_us);
}

/* What the motors must do now. On a timeout or an e-stop a powered bike brakes and keeps the last
 * steering angle. One that was coasting goes on coasting: neither may start a motor. */
static inline bikebot_command bikebot_command_now(bikebot_link *link, uint32_t now_us, bool estop) {
    bikebot_command command = link->command;
    bikebot_watch_(link, now_us);
    if (command.mode == BIKEBOT_DRIVE && (estop || !link->alive)) {
        command.mode = link->command.mode = BIKEBOT_BRAKE;
    }
    if (command.mode != BIKEBOT_DRIVE) {
        command.speed_um_s = 0;
    }
    return command;
}

/* Write one feedback frame, and return its length. */
static inline size_t bikebot_feedback(bikebot_link *link, const bikebot_measurement *measured,
                                      uint32_t now_us, uint8_t frame[BIKEBOT_FRAME_SIZE]) {
    uint8_t *message = frame + 2, *end = message;
    uint16_t crc;
    bikebot_watch_(link, now_us);
    *end++ = BIKEBOT_VERSION;
    *end++ = BIKEBOT_TYPE_FEEDBACK;
    end = bikebot_put_(end, ++link->sequence, 2);
    end = bikebot_put_(end, link->acknowledged, 2);
    end = bikebot_put_(end, now_us, 4);
    end = bikebot_put_(end, (uint32_t)measured->steer_urad, 4);
    end = bikebot_put_(end, (uint32_t)measured->steer_rate_urad_s, 4);
    end = bikebot_put_(end, (uint32_t)measured->speed_um_s, 4);
    end = bikebot_put_(end, measured->battery_mv, 4);
    *end++ = (uint8_t)((measured->estop ? BIKEBOT_FLAG_ESTOP : 0) |
                       (link->alive ? 0 : BIKEBOT_FLAG_TIMED_OUT));
    crc = bikebot_crc(message, BIKEBOT_FEEDBACK_SIZE - 2);
    *end++ = (uint8_t)(crc >> 8);
    *end++ = (uint8_t)crc;
    bikebot_cobs_encode_(frame + 1, BIKEBOT_FEEDBACK_SIZE + 1);
    frame[0] = *end = 0;
    return BIKEBOT_FEEDBACK_SIZE + 3;
}

#endif
