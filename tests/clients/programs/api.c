/* libhdcp, as a player uses and misuses it. Arguments: an SRM that revokes the display, and a
 * socket where nobody listens. out0 has a display; out1 an AV receiver with two devices, one of
 * them HDCP 1.4. */

#include <hdcp.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>

#include "check.h"

enum { PATIENCE_MS = 60000, THREADS = 4 };

static HdcpClient *client;

static bool failed_with(const char *code)
{
    return strcmp(hdcp_last_error()->code, code) == 0 && *hdcp_last_error()->hint;
}

/* Takes events until out0 has this error, or with a null code until it protects Type 1. */
static void await_event(const char *code)
{
    for (bool seen = false; !seen;) {
        struct pollfd event = {hdcp_event_fd(client), POLLIN, 0};
        HdcpStatus *status;
        CHECK(poll(&event, 1, PATIENCE_MS) == 1);
        CHECK(hdcp_next_event(client, &status) == HDCP_RESULT_OK && status);
        const HdcpPort *port = hdcp_status_port(status, "out0");
        seen = code ? port->error && !strcmp(port->error->code, code) : hdcp_port_protects(port, 1);
        CHECK(!(seen && code && hdcp_port_protects(port, 0)));
        hdcp_status_free(status);
    }
}

static void bad_arguments(void)
{
    HdcpStatus *status;
    HdcpLease *lease = (HdcpLease *)&status;
    HdcpVerdict verdict;
    CHECK(hdcp_open(NULL, NULL) == HDCP_RESULT_INVALID);
    CHECK(hdcp_get_status(NULL, &status) == HDCP_RESULT_INVALID && !status);
    CHECK(hdcp_get_status(client, NULL) == HDCP_RESULT_INVALID);
    CHECK(hdcp_next_event(NULL, &status) == HDCP_RESULT_INVALID);
    CHECK(hdcp_event_fd(NULL) == HDCP_RESULT_INVALID);
    CHECK(hdcp_protect(client, NULL, 0, &lease) == HDCP_RESULT_INVALID && !lease);
    CHECK(hdcp_protect(client, "out0", 256, &lease) == HDCP_RESULT_INVALID);
    CHECK(hdcp_protect(client, "\xff/", 0, &lease) == HDCP_RESULT_NOT_FOUND);
    CHECK(hdcp_wait_protected(client, NULL, 0, 0) == HDCP_RESULT_INVALID);
    CHECK(hdcp_would_meet(client, NULL, NULL, 0, NULL, NULL, 0) == HDCP_RESULT_INVALID);
    CHECK(hdcp_would_meet(client, NULL, "9.9", 0, &verdict, NULL, 9) == HDCP_RESULT_INVALID);
    CHECK(hdcp_update_srm(client, NULL, 8) == HDCP_RESULT_INVALID);
    CHECK(!hdcp_status_port(NULL, "out0") && !hdcp_port_protects(NULL, 0));
    HdcpDrm *drm;
    CHECK(hdcp_drm_attach(client, "out0", -1, &drm) == HDCP_RESULT_INVALID && !drm);
    CHECK(hdcp_drm_attach(client, "out0", 0, &drm) && failed_with("not-supported"));
    CHECK(hdcp_drm_connector_id(NULL) == 0);
    hdcp_drm_detach(NULL);
    hdcp_status_free(NULL);
    hdcp_release(NULL);
    hdcp_close(NULL);
}

static void *use_the_av_receiver(void *lease)
{
    CHECK(!hdcp_last_error());
    CHECK(hdcp_protect(client, "out1", 0, lease) == HDCP_RESULT_OK);
    CHECK(hdcp_wait_protected(client, "out1", 0, PATIENCE_MS) == HDCP_RESULT_OK);
    CHECK(hdcp_update_srm(client, (const uint8_t *)"not an SRM", 10) == HDCP_RESULT_FAILED);
    CHECK(failed_with("srm-malformed"));
    return NULL;
}

static void topology_from_many_threads(void)
{
    pthread_t threads[THREADS];
    HdcpLease *leases[THREADS], *strict;
    HdcpStatus *status;
    HdcpVerdict verdict;
    char *reason = malloc(12);

    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, use_the_av_receiver, &leases[i]) == 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    CHECK(hdcp_get_status(client, &status) == HDCP_RESULT_OK && status->port_count == 2);
    const HdcpPort *port = status->ports[1];
    CHECK(port == hdcp_status_port(status, "out1") && !hdcp_status_port(status, NULL));
    CHECK(status->test_keys && status->lowest_level == HDCP_LEVEL_NONE && port->level == HDCP_LEVEL_V1);
    CHECK(port->version == HDCP_VERSION_V2 && port->sink_version == HDCP_VERSION_V2);
    CHECK(!strcmp(port->receiver_id, "745bb8bd04") && port->repeater && port->hdcp1_downstream);
    CHECK(port->depth == 1 && port->downstream_count == 2 && strlen(port->downstream[1]) == 10);
    hdcp_status_free(status);

    CHECK(hdcp_would_meet(client, "out1", NULL, 1, &verdict, reason, 12) == HDCP_RESULT_OK);
    CHECK(verdict == HDCP_VERDICT_NO && !strcmp(reason, "an HDCP 1.4"));
    free(reason);
    CHECK(hdcp_protect(client, "out1", 1, &strict) == HDCP_RESULT_OK);
    CHECK(hdcp_wait_protected(client, "out1", 1, PATIENCE_MS) && failed_with("type1-unmet"));
    hdcp_release(strict);
    for (int i = 0; i < THREADS; i++)
        hdcp_release(leases[i]);
}

int main(int argc, char **argv)
{
    unsigned char srm[5116];
    HdcpLease *lease, *second;

    CHECK(argc == 3);
    CHECK(hdcp_open(argv[2], &client) == HDCP_RESULT_UNREACHABLE && !client);
    CHECK(hdcp_open(NULL, &client) == HDCP_RESULT_OK);
    bad_arguments();
    topology_from_many_threads();

    CHECK(hdcp_protect(client, "out0", 1, &lease) == HDCP_RESULT_OK);
    await_event(NULL);
    step("kill the daemon");
    await_event("unreachable");
    struct pollfd quiet = {hdcp_event_fd(client), POLLIN, 0};
    CHECK(poll(&quiet, 1, 0) == 0);
    CHECK(hdcp_protect(client, "out0", 0, &second) == HDCP_RESULT_UNREACHABLE);
    step("start the daemon");
    await_event(NULL);
    CHECK(hdcp_update_srm(client, srm, read_file(argv[1], srm, sizeof srm)) == HDCP_RESULT_OK);
    await_event("revoked");

    hdcp_close(client);
    hdcp_release(lease);
    return 0;
}
