/* A player that shows UHD while Type 1 protection is in force, and drops to SD when it is not.
 *
 *     cc player.c $(pkg-config --cflags --libs libhdcp) -o player && ./player out0
 *
 * It runs until it is interrupted. */

#include <hdcp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>

static HdcpClient *client;
static HdcpLease *lease;
static int leased_type = -1;

/* The new lease comes before the old one goes, so the output is never unprotected. */
static HdcpResult hold(const char *name, int type)
{
    HdcpLease *next;
    if (type == leased_type)
        return HDCP_RESULT_OK;
    HdcpResult result = hdcp_protect(client, name, type, &next);
    if (result == HDCP_RESULT_OK) {
        hdcp_release(lease);
        lease = next;
        leased_type = type;
    }
    return result;
}

static void adapt(const HdcpPort *port)
{
    /* A Type 1 lease that cannot be met keeps the screen black, so settle for Type 0. */
    HdcpVerdict verdict;
    if (port->connected && !hdcp_would_meet(client, port->name, NULL, 1, &verdict, NULL, 0))
        hold(port->name, verdict == HDCP_VERDICT_NO ? 0 : 1);

    if (hdcp_port_protects(port, 1))
        puts("UHD");
    else
        printf("SD: %s\n", port->error ? port->error->code : "no Type 1");
    fflush(stdout);
}

int main(int argc, char **argv)
{
    const char *name = argc > 1 ? argv[1] : "out0";
    HdcpStatus *status;
    sigset_t endings;

    sigemptyset(&endings);
    sigaddset(&endings, SIGINT);
    sigaddset(&endings, SIGTERM);
    sigprocmask(SIG_BLOCK, &endings, NULL);

    if (hdcp_open(NULL, &client) || hold(name, 1)) {
        fprintf(stderr, "%s. %s\n", hdcp_last_error()->message, hdcp_last_error()->hint);
        hdcp_close(client);
        return 1;
    }

    /* Taking the lease is a change too, so the first event comes at once. */
    struct pollfd waits[] = {{hdcp_event_fd(client), POLLIN, 0}, {signalfd(-1, &endings, 0), POLLIN, 0}};
    while (poll(waits, 2, -1) > 0 && !waits[1].revents) {
        while (hdcp_next_event(client, &status) == HDCP_RESULT_OK && status) {
            const HdcpPort *port = hdcp_status_port(status, name);
            if (port)
                adapt(port);
            else
                puts("SD: the port is gone");
            hdcp_status_free(status);
        }
    }

    hdcp_release(lease);
    hdcp_close(client);
    return 0;
}
