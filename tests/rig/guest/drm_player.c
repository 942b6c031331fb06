// A player that is DRM master, and lends libhdcp its descriptor. It exits with 0 once Type 1 is in force.
#include <fcntl.h>
#include <hdcp.h>
#include <stdio.h>

int main(void)
{
	int card = open("/dev/dri/card0", O_RDWR);
	struct HdcpClient *client;
	struct HdcpLease *lease;
	struct HdcpDrm *drm;

	if (hdcp_open(NULL, &client) || hdcp_drm_attach(client, "out0", card, &drm) ||
	    hdcp_protect(client, "out0", 1, &lease) || hdcp_wait_protected(client, "out0", 1, 60000)) {
		puts(hdcp_last_error()->message);
		return 1;
	}
	hdcp_release(lease);
	hdcp_drm_detach(drm);
	hdcp_close(client);
	return 0;
}
