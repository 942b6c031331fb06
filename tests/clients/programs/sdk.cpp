// libhdcpsdk, as a program written for Intel's SDK uses it. Argument: an HDCP 2 SRM of version 1.
// Port 0 has a display, port 1 nothing, port 2 an AV receiver with two devices, one HDCP 1.4.

#include <hdcpapi.h>

#include <atomic>
#include <cstddef>
#include <cstring>
#include <unistd.h>

#include "check.h"

static_assert(sizeof(Port) == 12 && offsetof(Port, Event) == 8);
static_assert(sizeof(PortList) == 64 && offsetof(PortList, PortCount) == 60);
static_assert(sizeof(HDCP_CONFIG) == 8 && offsetof(HDCP_CONFIG, disableSrmStorage) == 4);

static std::atomic<int> events[4];
static std::atomic<bool> destroy_on_plug_in;

static PORT_STATUS status_of(uint32_t handle, uint32_t port)
{
    PORT_STATUS status = PORT_STATUS_INVALID;
    CHECK(HDCPGetStatus(handle, port, &status) == 0);
    return status;
}

static void on_event(uint32_t handle, uint32_t port, PORT_EVENT event, Context context)
{
    CHECK(context == events && port == 0);
    if (event == PORT_EVENT_PLUG_OUT)
        CHECK(HDCPSetProtectionLevel(handle, port, HDCP_LEVEL0) == 0 && status_of(handle, port) == 0);
    if (event == PORT_EVENT_PLUG_IN && destroy_on_plug_in)
        CHECK(HDCPDestroy(handle) == 0);
    events[event]++;
}

static void await(PORT_EVENT event, int count)
{
    for (int waited = 0; events[event] < count; waited++, usleep(10000))
        CHECK(waited < 6000);
}

static void arguments_come_before_the_handle(uint32_t handle)
{
    PORT_STATUS status;
    PortList list;
    uint8_t byte;
    CHECK(HDCPCreate(nullptr, nullptr, nullptr) == 2);
    CHECK(HDCPGetStatus(99, 6, &status) == 2 && HDCPGetStatus(99, 0, nullptr) == 2);
    CHECK(HDCPGetStatus(99, 0, &status) == 7 && HDCPGetStatus(handle, 5, &status) == 3);
    CHECK(HDCPGetKsvList(handle, 0, &byte, &byte, nullptr) == 2 && HDCPGetSRMVersion(99, nullptr) == 2);
    CHECK(HDCPSetProtectionLevel(handle, 0, static_cast<HDCP_LEVEL>(3)) == 2);
    CHECK(HDCPSetProtectionLevel(handle, 1, HDCP_LEVEL1) == 3);
    CHECK(HDCPSetProtectionLevel(handle, 4, HDCP_LEVEL0) == 0 && HDCPDestroy(99) == 0);
    CHECK(HDCPConfig(handle, {INVALID_CONFIG, false}) == 2 && HDCPConfig(handle, {SRM_STORAGE_CONFIG, true}) == 0);
    memset(&list, 1, sizeof list);
    CHECK(HDCPEnumerateDisplay(99, &list) == 7 && list.PortCount == 0 && list.Ports[4].Id == 0);
    CHECK(HDCPEnumerateDisplay(handle, &list) == 0 && list.PortCount == 2);
    CHECK(list.Ports[1].Id == 2 && list.Ports[1].status == 1 && list.Ports[1].Event == 0);
}

static void requests_are_counted_by_handle(uint32_t one, uint32_t two)
{
    uint8_t count, depth, ids[MAX_KSV_COUNT * KSV_SIZE];
    CHECK(HDCPSetProtectionLevel(one, 0, HDCP_LEVEL1) == 0 && status_of(two, 0) == 3);
    CHECK(HDCPGetKsvList(one, 0, &count, &depth, ids) == 0 && count == 1 && depth == 1);
    CHECK(memcmp(ids, "\x8b\xa4\x47\x42\xfb", 5) == 0);
    CHECK(HDCPSetProtectionLevel(two, 0, HDCP_LEVEL2) == 0 && status_of(one, 0) == 5);
    CHECK(HDCPSetProtectionLevel(two, 0, HDCP_LEVEL1) == 0 && status_of(one, 0) == 5);
    CHECK(HDCPSetProtectionLevel(one, 0, HDCP_LEVEL0) == 0 && status_of(one, 0) == 5);
    CHECK(HDCPSetProtectionLevel(two, 0, HDCP_LEVEL0) == 0 && status_of(one, 0) == 1);

    CHECK(HDCPSetProtectionLevel(two, 2, HDCP_LEVEL2) == 7 && status_of(two, 2) == 1);
    CHECK(HDCPSetProtectionLevel(two, 2, HDCP_LEVEL1) == 0);
    CHECK(HDCPGetKsvList(one, 2, &count, &depth, ids) == 0 && count == 3 && depth == 2 && ids[0] == 0x74);
    CHECK(HDCPSetProtectionLevel(one, 2, HDCP_LEVEL2) == 7 && status_of(one, 2) == 3);
    CHECK(HDCPDestroy(two) == 0 && status_of(one, 2) == 1);
}

static void srms(uint32_t handle, const char *path)
{
    unsigned char srm[5117] = {};
    uint32_t size = read_file(path, srm, sizeof srm);
    uint16_t version = 9;
    CHECK(HDCPGetSRMVersion(handle, &version) == 0 && version == 0);
    CHECK(HDCPSendSRMData(handle, 7, srm) == 2 && HDCPSendSRMData(handle, 5117, srm) == 2);
    CHECK(HDCPSendSRMData(handle, size, srm) == 0 && HDCPSendSRMData(handle, size, srm) == 0);
    CHECK(HDCPGetSRMVersion(handle, &version) == 0 && version == 1);
    srm[size - 1] ^= 1;
    CHECK(HDCPSendSRMData(handle, size, srm) == 5);
    srm[3] = 0;
    CHECK(HDCPSendSRMData(handle, size, srm) == 8);
}

int main(int argc, char **argv)
{
    uint32_t one, two;
    PORT_STATUS status;
    CHECK(argc == 2);
    CHECK(HDCPCreate(&one, on_event, events) == 0 && HDCPCreate(&two, nullptr, nullptr) == 0);
    CHECK(one == 1 && two == 2);
    arguments_come_before_the_handle(one);
    requests_are_counted_by_handle(one, two);

    CHECK(HDCPSetProtectionLevel(one, 0, HDCP_LEVEL1) == 0 && events[PORT_EVENT_LINK_LOST] == 0);
    step("unplug");
    await(PORT_EVENT_PLUG_OUT, 1);
    await(PORT_EVENT_LINK_LOST, 1);
    step("plug in");
    await(PORT_EVENT_PLUG_IN, 1);
    CHECK(status_of(one, 0) == 1 && HDCPSetProtectionLevel(one, 0, HDCP_LEVEL1) == 0);
    destroy_on_plug_in = true;
    step("unplug again");
    await(PORT_EVENT_PLUG_OUT, 2);
    step("plug in again");
    await(PORT_EVENT_PLUG_IN, 2);
    CHECK(HDCPGetStatus(one, 0, &status) == 7);

    CHECK(HDCPCreate(&one, on_event, events) == 0 && one == 3);
    CHECK(HDCPSetProtectionLevel(one, 0, HDCP_LEVEL1) == 0);
    step("kill the daemon");
    await(PORT_EVENT_LINK_LOST, 3);
    CHECK(HDCPGetStatus(one, 0, &status) == 12 && HDCPDestroy(one) == 0);
    CHECK(HDCPCreate(&one, nullptr, nullptr) == 12 && one == 0);

    step("start the daemon");
    while (HDCPCreate(&one, nullptr, nullptr) != 0)
        usleep(10000);
    srms(one, argv[1]);
    return HDCPDestroy(one);
}
