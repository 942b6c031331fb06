/* A player that shows UHD while Type 1 protection is in force, and drops to SD when it is not.
 *
 *     cc player.c $(pkg-config --cflags --libs libhdcp) -o player && ./player out0
 *
 * Press Enter to end it. */

#include <hdcp.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

static void choose_quality(const HdcpStatus *status, const char *name)
{
    const HdcpPort *port = hdcp_status_port(status, name);
    if (hdcp_port_protects(port, 1))
        puts("UHD");
    else
        printf("SD: %s\n", port && port->error ? port->error->code : "not protected");
    fflush(stdout);
}

int main(int argc, char **argv)
{
    const char *name = argc > 1 ? argv[1] : "out0";
    HdcpClient *client = NULL;
    HdcpLease *lease = NULL;
    HdcpStatus *status = NULL;
    HdcpVerdict verdict;

    /* A Type 1 lease that cannot be met would blank the screen, so ask first. */
    if (hdcp_open(NULL, &client) || hdcp_would_meet(client, name, NULL, 1, &verdict, NULL, 0) ||
        hdcp_protect(client, name, verdict == HDCP_VERDICT_NO ? 0 : 1, &lease)) {
        fprintf(stderr, "%s. %s\n", hdcp_last_error()->message, hdcp_last_error()->hint);
        hdcp_close(client);
        return 1;
    }

    /* Taking the lease is a change too, so the first event comes at once. */
    struct pollfd waits[] = {{hdcp_event_fd(client), POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    while (poll(waits, 2, -1) > 0 && !waits[1].revents) {
        while (hdcp_next_event(client, &status) == HDCP_RESULT_OK && status) {
            choose_quality(status, name);
            hdcp_status_free(status);
        }
    }

    hdcp_release(lease);
    hdcp_close(client);
    return 0;
}
