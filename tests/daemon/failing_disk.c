/* Preloaded into hdcpd: makes its database process fail as the file $DISK_FAULT says.
 * Only work on the state folder $DISK_FOLDER fails, unless the fault starts with "all-". */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <unistd.h>

static char fault[32];

static int is(const char *name) { return strstr(fault, name) != NULL; }

__attribute__((constructor)) static void start(int argc, char **argv) {
    if (argc < 3 || strcmp(argv[1], "--store") != 0)
        return;
    FILE *file = fopen(getenv("DISK_FAULT"), "r");
    if (!file || !fgets(fault, sizeof fault, file))
        return;
    if (!is("all-") && strcmp(argv[2], getenv("DISK_FOLDER")) != 0)
        fault[0] = 0;
    if (is("panic"))
        _exit(101);
    if (is("abort"))
        abort();
}

ssize_t pread64(int fd, void *bytes, size_t count, off64_t offset) {
    ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");
    if (is("read-eio")) {
        errno = EIO;
        return -1;
    }
    return real(fd, bytes, count, offset);
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t offset) {
    ssize_t (*real)(int, const void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pwrite64");
    if (is("write-eio") || is("enospc")) {
        errno = is("enospc") ? ENOSPC : EIO;
        return -1;
    }
    return real(fd, bytes, count, offset);
}
