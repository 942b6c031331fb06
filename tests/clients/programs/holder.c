/* libhdcpsdk holds Type 0 on port 0, and must see it in force until the named file exists. */

#include <hdcpapi.h>
#include <stdatomic.h>
#include <unistd.h>

#include "check.h"

static atomic_int losses;

static void on_event(uint32_t handle, uint32_t port, PORT_EVENT event, Context context)
{
    CHECK(handle == 1 && port == 0 && event == PORT_EVENT_LINK_LOST && !context);
    losses++;
}

int main(int argc, char **argv)
{
    uint32_t handle;
    PORT_STATUS status;
    CHECK(argc == 2 && HDCPCreate(&handle, on_event, NULL) == 0);
    CHECK(HDCPSetProtectionLevel(handle, 0, HDCP_LEVEL1) == 0);
    step("change the type");
    for (; access(argv[1], F_OK) != 0; usleep(2000))
        CHECK(HDCPGetStatus(handle, 0, &status) == 0 && (status == 3 || status == 5));
    CHECK(losses == 0);

    step("freeze the daemon");
    while (losses == 0)
        usleep(10000);
    CHECK(HDCPGetStatus(handle, 0, &status) == 12);
    return HDCPDestroy(handle);
}
