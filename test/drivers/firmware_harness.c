/* Gives the header's inline functions symbols, for ctypes. */
#include <string.h>

#include "bikebot_base.h"

static bikebot_link the_link;

void power_up(void) { memset(&the_link, 0, sizeof the_link); }

int crc(const uint8_t *data, int length) { return bikebot_crc(data, (size_t)length); }

int receive(const uint8_t *data, int length, uint32_t now_us) {
    int taken = 0;
    for (int i = 0; i < length; i++) {
        taken += bikebot_receive(&the_link, data[i], now_us);
    }
    return taken;
}

void command_now(uint32_t now_us, int estop, int32_t out[3]) {
    bikebot_command command = bikebot_command_now(&the_link, now_us, estop != 0);
    out[0] = command.mode;
    out[1] = command.steer_urad;
    out[2] = command.speed_um_s;
}

int feedback(uint32_t now_us, const int32_t values[5], uint8_t *frame) {
    bikebot_measurement measured = {values[0], values[1], values[2], (uint32_t)values[3],
                                    values[4] != 0};
    return (int)bikebot_feedback(&the_link, &measured, now_us, frame);
}
