/* libhdcp's frame ring, and a daemon that freezes. out0 has a display. */

#include <hdcp.h>
#include <poll.h>
#include <string.h>

#include "check.h"

enum { PATIENCE_MS = 60000, WIDTH = 8, HEIGHT = 4, BYTES = WIDTH * HEIGHT * 3 };

static HdcpClient *client;
static HdcpRing *ring;
static const HdcpRun video = {.clocks = WIDTH, .count = HEIGHT};
static const HdcpFrame plain = {.runs = &video, .run_count = 1};

static void submit(const HdcpFrame *frame, int value)
{
    uint8_t *buffer;
    CHECK(hdcp_ring_buffer(ring, &buffer) == HDCP_RESULT_OK);
    memset(buffer, value, BYTES);
    CHECK(hdcp_ring_submit(ring, frame) == HDCP_RESULT_OK);
}

static HdcpAnswer send_one(const HdcpFrame *frame, int value)
{
    HdcpAnswer answer;
    struct pollfd answered = {hdcp_ring_fd(ring), POLLIN, 0};
    submit(frame, value);
    CHECK(poll(&answered, 1, PATIENCE_MS) == 1);
    CHECK(hdcp_ring_answer(ring, 0, &answer) == HDCP_RESULT_OK && answer.size == BYTES);
    return answer;
}

static void bad_arguments(void)
{
    HdcpRing *other;
    HdcpAnswer answer;
    const HdcpRun tall = {.clocks = WIDTH, .count = HEIGHT + 1};
    CHECK(hdcp_ring_open(client, "out0", 9, BYTES, &other) == HDCP_RESULT_FAILED && !other);
    CHECK(hdcp_ring_open(client, "tv", 1, BYTES, &other) == HDCP_RESULT_NOT_FOUND);
    CHECK(hdcp_ring_submit(ring, &(HdcpFrame){.runs = &tall, .run_count = 1}) == HDCP_RESULT_INVALID);
    CHECK(hdcp_ring_submit(ring, &(HdcpFrame){.run_count = 1}) == HDCP_RESULT_INVALID);
    CHECK(hdcp_ring_answer(ring, PATIENCE_MS, &answer) == HDCP_RESULT_INVALID);
    CHECK(hdcp_ring_require(ring, 2) == HDCP_RESULT_INVALID && hdcp_ring_fd(NULL) < 0);
    hdcp_ring_close(NULL);
}

int main(void)
{
    HdcpLease *lease;
    HdcpStatus *status;
    HdcpAnswer answer;
    HdcpFrame strict = plain;

    CHECK(hdcp_open(NULL, &client) == HDCP_RESULT_OK);
    CHECK(hdcp_ring_open(client, "out0", 2, BYTES, &ring) == HDCP_RESULT_OK);
    bad_arguments();
    strict.needs_protection = true;
    answer = send_one(&strict, 5);
    CHECK(answer.withheld && *answer.withheld->hint && answer.bytes[0] == 0);

    CHECK(hdcp_protect(client, "out0", 0, &lease) == HDCP_RESULT_OK);
    CHECK(hdcp_wait_protected(client, "out0", 0, PATIENCE_MS) == HDCP_RESULT_OK);
    answer = send_one(&strict, 7);
    CHECK(answer.enc_en && !answer.withheld);
    CHECK(hdcp_ring_require(ring, 1) == HDCP_RESULT_OK && send_one(&plain, 9).withheld);

    step("freeze the daemon");
    HdcpResult result;
    do
        submit(&plain, 9);
    while ((result = hdcp_ring_answer(ring, PATIENCE_MS, &answer)) == HDCP_RESULT_OK);
    CHECK(result == HDCP_RESULT_UNREACHABLE && !strcmp(hdcp_last_error()->code, "frozen"));
    CHECK(hdcp_get_status(client, &status) == HDCP_RESULT_OK);
    CHECK(!hdcp_port_protects(status->ports[0], 0) && status->ports[0]->fails_closed);
    hdcp_status_free(status);

    step("thaw the daemon");
    CHECK(hdcp_wait_protected(client, "out0", 0, PATIENCE_MS) == HDCP_RESULT_OK);
    CHECK(hdcp_ring_answer(ring, PATIENCE_MS, &answer) == HDCP_RESULT_OK);

    hdcp_ring_close(ring);
    hdcp_release(lease);
    hdcp_close(client);
    return 0;
}
