/* What the test programs share. A step is a request to the test that runs the program. */

#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                          \
    do {                                                                          \
        if (!(condition)) {                                                       \
            printf("FAILED %s:%d: %s\n", __FILE__, __LINE__, #condition);         \
            exit(1);                                                              \
        }                                                                         \
    } while (0)

static inline void step(const char *request)
{
    printf("step: %s\n", request);
    fflush(stdout);
}

static inline size_t read_file(const char *path, unsigned char *bytes, size_t size)
{
    FILE *file = fopen(path, "rb");
    CHECK(file);
    size = fread(bytes, 1, size, file);
    fclose(file);
    return size;
}
