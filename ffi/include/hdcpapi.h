/* libhdcpsdk: the API and ABI of Intel's archived HDCP SDK, served by hdcpd.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * Calls block, and may be made from any thread and from inside a callback.
 * New programs are better served by <hdcp.h>, which says why a call failed. */

#ifndef HDCPAPI_H
#define HDCPAPI_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NUM_PHYSICAL_PORTS_MAX 5
#define PORT_ID_MAX 5
#define MAX_KSV_COUNT 127
#define MAX_TOPOLOGY_DEPTH 7
#define KSV_SIZE 5
#define HDCP_SRM_ID 0x80

typedef unsigned int PORT_STATUS;
#define PORT_STATUS_DISCONNECTED 0x00
#define PORT_STATUS_CONNECTED 0x01
#define PORT_STATUS_HDCP_TYPE0_ENABLED 0x02
#define PORT_STATUS_HDCP_TYPE1_ENABLED 0x04
#define PORT_STATUS_REPEATER_ATTACHED 0x08 /* never set */
#define PORT_STATUS_INVALID 0xFFFFFFFF

typedef enum _PORT_EVENT {
    PORT_EVENT_NONE = 0,
    PORT_EVENT_PLUG_IN = 1,
    PORT_EVENT_PLUG_OUT = 2,
    PORT_EVENT_LINK_LOST = 3
} PORT_EVENT;

typedef enum HDCP_LEVEL {
    HDCP_LEVEL0 = 0, /* off */
    HDCP_LEVEL1 = 1, /* Type 0, with the best version there is */
    HDCP_LEVEL2 = 2  /* Type 1, with HDCP 2.2 or later */
} HDCP_LEVEL;

typedef enum HDCP_CONFIG_TYPE {
    INVALID_CONFIG = 0,
    SRM_STORAGE_CONFIG = 1
} HDCP_CONFIG_TYPE;

typedef enum _HDCP_STATUS {
    HDCP_STATUS_SUCCESSFUL = 0,
    HDCP_STATUS_ERROR_ALREADY_CREATED = 1, /* never returned */
    HDCP_STATUS_ERROR_INVALID_PARAMETER = 2,
    HDCP_STATUS_ERROR_NO_DISPLAY = 3,
    HDCP_STATUS_ERROR_REVOKED_DEVICE = 4, /* never returned */
    HDCP_STATUS_ERROR_SRM_INVALID = 5,
    HDCP_STATUS_ERROR_INSUFFICIENT_MEMORY = 6, /* never returned */
    HDCP_STATUS_ERROR_INTERNAL = 7, /* also an unknown handle, or a failed authentication */
    HDCP_STATUS_ERROR_SRM_NOT_RECENT = 8,
    HDCP_STATUS_ERROR_SRM_FILE_STORAGE = 9, /* never returned */
    HDCP_STATUS_ERROR_MAX_DEVICES_EXCEEDED = 10,
    HDCP_STATUS_ERROR_MAX_DEPTH_EXCEEDED = 11,
    HDCP_STATUS_ERROR_MSG_TRANSACTION = 12 /* the daemon cannot be reached */
} HDCP_STATUS;

typedef struct _Port {
    uint32_t Id;
    PORT_STATUS status;
    PORT_EVENT Event;
} Port;

typedef struct _PortList {
    Port Ports[NUM_PHYSICAL_PORTS_MAX];
    unsigned int PortCount;
} PortList;

typedef struct _HDCP_CONFIG {
    enum HDCP_CONFIG_TYPE type;
    bool disableSrmStorage;
} HDCP_CONFIG;

typedef void *Context;

/* Called on the library's thread, for every port's events. */
typedef void (*CallBackFunction)(uint32_t handle, uint32_t port_id, PORT_EVENT event, Context context);

/* Opens a handle. A null callback means no events. */
HDCP_STATUS HDCPCreate(uint32_t *handle, CallBackFunction callback, Context context);

/* Releases the handle's requests, and waits for its callback if another thread is running it. */
HDCP_STATUS HDCPDestroy(uint32_t handle);

/* Lists the outputs that have a display. Ids count all outputs, in the order of hdcpd's config. */
HDCP_STATUS HDCPEnumerateDisplay(uint32_t handle, PortList *list);

/* On success the level is in force. A failure withdraws this handle's request for the port. */
HDCP_STATUS HDCPSetProtectionLevel(uint32_t handle, uint32_t port_id, HDCP_LEVEL level);

HDCP_STATUS HDCPGetStatus(uint32_t handle, uint32_t port_id, PORT_STATUS *status);

/* The attached device, then those behind it, most significant byte first. The count and depth
 * include the attached device. The list needs MAX_KSV_COUNT * KSV_SIZE bytes. */
HDCP_STATUS HDCPGetKsvList(uint32_t handle, uint32_t port_id, uint8_t *count, uint8_t *depth, uint8_t *list);

/* Offers an SRM of 8 to 5116 bytes. */
HDCP_STATUS HDCPSendSRMData(uint32_t handle, uint32_t size, const uint8_t *data);

/* The version of the stored HDCP 1 SRM, else of the HDCP 2 one, else 0. */
HDCP_STATUS HDCPGetSRMVersion(uint32_t handle, uint16_t *version);

/* Accepts SRM_STORAGE_CONFIG, which has no effect: hdcpd always stores an SRM. */
HDCP_STATUS HDCPConfig(uint32_t handle, HDCP_CONFIG config);

#ifdef __cplusplus
}
#endif

#endif
