/* Preloaded into hdcpd, this keeps every fsync from returning while the file in DISK_STALLED exists. */

#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int fd)
{
    const char *stalled = getenv("DISK_STALLED");
    while (stalled && access(stalled, F_OK) == 0)
        usleep(10000);
    return syscall(SYS_fsync, fd);
}
