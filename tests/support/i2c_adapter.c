/* Preloaded into hdcpd, this makes the path in ADAPTER_NODE an i2c-dev node whose bus leads to the
 * virtual cable in ADAPTER_CABLE. The port then has DDC and no video, as on a card with no cipher.
 * While the file in ADAPTER_STUCK exists, no transfer returns. */

#define _GNU_SOURCE
#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { I2C_MAJOR = 89, TRANSFER = 0x01, DONE = 0x81, HEADER = 5, MAX_DATA = 8192 };

static pthread_mutex_t bus = PTHREAD_MUTEX_INITIALIZER;
static int cable = -1;

int statx(int folder, const char *path, int flags, unsigned int mask, struct statx *found)
{
    int result = syscall(SYS_statx, folder, path, flags, mask, found);
    if (result == 0 && strcmp(path, getenv("ADAPTER_NODE")) == 0) {
        found->stx_rdev_major = I2C_MAJOR;
        found->stx_rdev_minor = 9999;
    }
    return result;
}

/* A write, a read, or a write and then a read. Says whether it was acknowledged. */
static int transfer(struct i2c_msg *first, struct i2c_msg *last)
{
    static uint8_t packet[HEADER + 3 + MAX_DATA];
    uint32_t written = first->flags & I2C_M_RD ? 0 : first->len, length = 3 + written;
    uint16_t wanted = last->flags & I2C_M_RD ? last->len : 0;

    if (cable < 0) {
        struct sockaddr_un address = {.sun_family = AF_UNIX};
        strncpy(address.sun_path, getenv("ADAPTER_CABLE"), sizeof address.sun_path - 1);
        cable = socket(AF_UNIX, SOCK_STREAM, 0);
        if (connect(cable, (struct sockaddr *)&address, sizeof address) != 0)
            abort();
    }
    packet[0] = TRANSFER;
    memcpy(packet + 1, &length, 4);
    packet[HEADER] = first->addr;
    memcpy(packet + HEADER + 1, &wanted, 2);
    memcpy(packet + HEADER + 3, first->buf, written);
    send(cable, packet, HEADER + length, MSG_NOSIGNAL);
    do {
        if (recv(cable, packet, HEADER, MSG_WAITALL) != HEADER)
            return 0;
        memcpy(&length, packet + 1, 4);
        if (length > 1 + MAX_DATA || recv(cable, packet + HEADER, length, MSG_WAITALL) != length)
            return 0;
    } while (packet[0] != DONE);
    memcpy(last->buf, packet + HEADER + 1, wanted);
    return packet[HEADER] == 0;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    struct i2c_rdwr_ioctl_data *data = va_arg(rest, void *);
    va_end(rest);
    if (request != I2C_RDWR)
        return syscall(SYS_ioctl, fd, request, data);

    while (access(getenv("ADAPTER_STUCK"), F_OK) == 0)
        usleep(10000);
    pthread_mutex_lock(&bus);
    int acknowledged = data->nmsgs <= 2 && transfer(data->msgs, data->msgs + data->nmsgs - 1);
    pthread_mutex_unlock(&bus);
    errno = ENXIO;
    return acknowledged ? (int)data->nmsgs : -1;
}
