/* libhdcp: the C API of hdcpd. SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * Any thread may call any function, but not on an object that another is freeing. A null argument
 * gives HDCP_RESULT_INVALID unless its description allows it. A client does not survive fork().
 * Later releases may add enum values, and add fields at the end of structs. */

#ifndef HDCP_H
#define HDCP_H

/* Generated from ffi/hdcp/src: UPDATE_HEADER=1 cargo test -p libhdcp */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// What became of a call. After a failure, hdcp_last_error() says more.
typedef enum HdcpResult {
  // It was done.
  HDCP_RESULT_OK = 0,
  // It failed for a reason not listed here.
  HDCP_RESULT_FAILED = -1,
  // An argument is null or out of range.
  HDCP_RESULT_INVALID = -2,
  // The daemon cannot be reached, or does not answer.
  HDCP_RESULT_UNREACHABLE = -3,
  // The caller may not do this.
  HDCP_RESULT_DENIED = -4,
  // There is no such port.
  HDCP_RESULT_NOT_FOUND = -5,
  // A frame was not answered in the time given.
  HDCP_RESULT_TIMEOUT = -6,
} HdcpResult;

// The protection in force along a whole chain. Safer levels compare higher.
typedef enum HdcpLevel {
  // None.
  HDCP_LEVEL_NONE = 0,
  // HDCP 1.4, or Type 0 with an HDCP 1 device downstream.
  HDCP_LEVEL_V1 = 10,
  // HDCP 2 all the way, Type 0.
  HDCP_LEVEL_V2 = 20,
  // HDCP 2.2 or later all the way, Type 1.
  HDCP_LEVEL_TYPE1 = 30,
  // Nothing is attached.
  HDCP_LEVEL_NO_OUTPUT = 1000,
} HdcpLevel;

// What a port is for.
typedef enum HdcpRole {
  // An output.
  HDCP_ROLE_TRANSMITTER = 0,
  // An input.
  HDCP_ROLE_RECEIVER = 1,
  // An input that feeds outputs.
  HDCP_ROLE_REPEATER = 2,
} HdcpRole;

// As the kernel's Content Protection property.
typedef enum HdcpProtection {
  // Nobody wants protection.
  HDCP_PROTECTION_UNDESIRED = 0,
  // It is wanted and not in force.
  HDCP_PROTECTION_DESIRED = 1,
  // An authenticated link is being encrypted.
  HDCP_PROTECTION_ENABLED = 2,
} HdcpProtection;

// A protocol version. Later ones compare higher.
typedef enum HdcpVersion {
  // None, or not known.
  HDCP_VERSION_NONE = 0,
  // HDCP 1.4.
  HDCP_VERSION_V1 = 14,
  // HDCP 2.2 or later.
  HDCP_VERSION_V2 = 22,
} HdcpVersion;

// Whether a requirement would be met.
typedef enum HdcpVerdict {
  // It would not.
  HDCP_VERDICT_NO = 0,
  // What is known does not settle it.
  HDCP_VERDICT_UNKNOWN = 1,
  // It would.
  HDCP_VERDICT_YES = 2,
} HdcpVerdict;

// A connection to the daemon. It reconnects by itself when the daemon restarts.
typedef struct HdcpClient HdcpClient;

// Writes what the daemon wants of a kernel port, through a player's DRM descriptor.
typedef struct HdcpDrm HdcpDrm;

// A demand for protection.
typedef struct HdcpLease HdcpLease;

// Buffers shared with the daemon, which encrypts frames in them. One thread at a time may use it.
typedef struct HdcpRing HdcpRing;

// Why something failed. The strings are UTF-8 and never null.
typedef struct HdcpError {
  // A stable code, such as "revoked".
  const char *code;
  // What happened.
  const char *message;
  // What to do.
  const char *hint;
} HdcpError;

// One port. Its strings are UTF-8, and empty rather than null.
typedef struct HdcpPort {
  // Its name in the daemon's config.
  const char *name;
  // What it is for.
  enum HdcpRole role;
  // Something is attached.
  bool connected;
  // Whether protection is wanted, and in force.
  enum HdcpProtection protection;
  // The content type in force, or wanted while protection is only desired.
  int content_type;
  // The protection in force as far as the last display.
  enum HdcpLevel level;
  // The most that the port can do.
  enum HdcpVersion port_version;
  // The most that the sink can do.
  enum HdcpVersion sink_version;
  // What is in force.
  enum HdcpVersion version;
  // Why that is less than they can do.
  const char *version_reason;
  // The sink's name in its EDID.
  const char *sink_name;
  // The sink's ID, as ten hex digits.
  const char *receiver_id;
  // The sink is a repeater.
  bool repeater;
  // The DEPTH that it reports.
  int depth;
  // How many devices are behind it.
  size_t downstream_count;
  // Their IDs.
  const char *const *downstream;
  // An HDCP 1 device is among them.
  bool hdcp1_downstream;
  // An HDCP 2.0 or 2.1 device is among them.
  bool legacy_downstream;
  // Why protection is missing, or null.
  const struct HdcpError *error;
  // The port blanks by itself while protection is missing. If not, the player must.
  bool fails_closed;
  // The link is authenticated ahead of any lease.
  bool ready;
  // The last failure with the attached sink, until it changes or succeeds; or null.
  const struct HdcpError *last_failure;
  // A kernel port's DRM connector, such as "card0-HDMI-A-1".
  const char *connector;
} HdcpPort;

// The daemon at one moment. It never changes, and lasts until hdcp_status_free().
typedef struct HdcpStatus {
  // The keys are the specifications' facsimile keys, which protect nothing.
  bool test_keys;
  // The lowest level over all outputs.
  enum HdcpLevel lowest_level;
  // How many ports there are.
  size_t port_count;
  // The ports, in the config's order.
  const struct HdcpPort *const *ports;
} HdcpStatus;

// Periods of one kind and length that follow each other, at 3 bytes a clock: blue, green, red.
typedef struct HdcpRun {
  // They are data islands, not video lines.
  bool island;
  // The TMDS clocks in each: for 24-bit video, the width.
  uint32_t clocks;
  // How many there are: for video, the height.
  uint32_t count;
} HdcpRun;

// What a buffer holds. Zero it, then set what is needed.
typedef struct HdcpFrame {
  // Its periods, in order.
  const struct HdcpRun *runs;
  // How many runs there are.
  size_t run_count;
  // It is sent under AVMUTE.
  bool avmute;
  // Its GVIF stream; 0 on HDMI.
  uint16_t stream_id;
  // It is withheld unless it leaves encrypted with `least_type` or a higher type.
  bool needs_protection;
  // That type: 0 or 1.
  int least_type;
} HdcpFrame;

// A frame as it must go on the link.
typedef struct HdcpAnswer {
  // Its bytes, until their buffer is filled again.
  const uint8_t *bytes;
  // How many there are.
  size_t size;
  // They are encrypted: signal ENC_EN with them.
  bool enc_en;
  // Why the content was replaced by black, or null. It lasts until the next answer.
  const struct HdcpError *withheld;
} HdcpAnswer;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Connects to the daemon's socket. With a null `socket`: the one in HDCPD_SOCKET, else the system
// bus, then the default sockets.
enum HdcpResult hdcp_open(const char *socket, struct HdcpClient **client);

// Disconnects. Leases must still be released, and are no longer taken again. Null is ignored.
void hdcp_close(struct HdcpClient *client);

// The status now. It does not block. While the daemon is away no port is enabled, and each has
// the error "unreachable"; or "frozen", within 3 s of its last answer.
enum HdcpResult hdcp_get_status(const struct HdcpClient *client, struct HdcpStatus **status);

// A descriptor that is readable while an event waits, or a negative HdcpResult. Poll it, but
// neither read nor close it.
int hdcp_event_fd(const struct HdcpClient *client);

// The status after the oldest change not yet taken, or null if there is none. It does not block.
// The newest 64 changes are kept.
enum HdcpResult hdcp_next_event(const struct HdcpClient *client, struct HdcpStatus **status);

// Whether a least version ("1.0" to "2.3"; null for any) and content type would be met on a port
// (null for all outputs). Unless `reason` is null, it gets as much of the reason as fits.
enum HdcpResult hdcp_would_meet(const struct HdcpClient *client,
                                const char *port,
                                const char *version,
                                int content_type,
                                enum HdcpVerdict *verdict,
                                char *reason,
                                size_t reason_size);

// Demands protection for content of type 0 or 1, without waiting for it. The lease ends with
// hdcp_release() or the process, and is taken again when the daemon restarts.
enum HdcpResult hdcp_protect(const struct HdcpClient *client,
                             const char *port,
                             int content_type,
                             struct HdcpLease **lease);

// Ends a lease. Null is ignored.
void hdcp_release(struct HdcpLease *lease);

// Waits until content of this type is protected. Fails with the reason when the time runs out,
// or at once if waiting cannot help.
enum HdcpResult hdcp_wait_protected(const struct HdcpClient *client,
                                    const char *port,
                                    int content_type,
                                    uint32_t timeout_ms);

// Offers an SRM. Success means that it is stored and in force.
enum HdcpResult hdcp_update_srm(const struct HdcpClient *client, const uint8_t *srm, size_t size);

// Only the DRM master can ask a GPU's driver for protection. A player that is master gives its
// descriptor of the port's card here, before it takes a lease. The library keeps a duplicate.
enum HdcpResult hdcp_drm_attach(const struct HdcpClient *client,
                                const char *port,
                                int card_fd,
                                struct HdcpDrm **drm);

// The DRM object id of the port's connector, which is where the picture must go. 0 for null.
uint32_t hdcp_drm_connector_id(const struct HdcpDrm *drm);

// Closes the duplicate, after any write that is under way. Call it before hdcp_close(). Null is ignored.
void hdcp_drm_detach(struct HdcpDrm *drm);

// The calling thread's last failure, valid until its next one. Null if it has had none.
const struct HdcpError *hdcp_last_error(void);

// Opens a ring of 1 to 8 buffers to an output with the software engine. It takes no lease. Open it
// before waiting for protection. It does not outlast the daemon: after HDCP_RESULT_UNREACHABLE,
// open another.
enum HdcpResult hdcp_ring_open(const struct HdcpClient *client,
                               const char *port,
                               uint32_t buffers,
                               size_t buffer_size,
                               struct HdcpRing **ring);

// Closes a ring and unmaps its buffers. Close it before its client. Null is ignored.
void hdcp_ring_close(struct HdcpRing *ring);

// From now on every frame is withheld unless it leaves encrypted with this type or a higher one.
enum HdcpResult hdcp_ring_require(struct HdcpRing *ring, int content_type);

// A descriptor that is readable while an answer waits, or a negative HdcpResult. Poll it, but
// neither read nor close it.
int hdcp_ring_fd(const struct HdcpRing *ring);

// The buffer for the next frame. Fails while the daemon has them all: take an answer first.
enum HdcpResult hdcp_ring_buffer(struct HdcpRing *ring, uint8_t **buffer);

// Hands that buffer to the daemon. Leave it alone until its answer comes.
enum HdcpResult hdcp_ring_submit(struct HdcpRing *ring, const struct HdcpFrame *frame);

// Waits for the oldest frame. Send every answered frame down the link, in order and exactly once.
// After HDCP_RESULT_TIMEOUT, or the error "frozen", the frame is still under way.
enum HdcpResult hdcp_ring_answer(struct HdcpRing *ring,
                                 uint32_t timeout_ms,
                                 struct HdcpAnswer *answer);

// The port with this name. Null if there is none, or if an argument is null.
const struct HdcpPort *hdcp_status_port(const struct HdcpStatus *status, const char *name);

// Whether the port protects content of this type. False for a null port.
bool hdcp_port_protects(const struct HdcpPort *port, int content_type);

// Frees a status with its ports and strings. Null is ignored.
void hdcp_status_free(struct HdcpStatus *status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* HDCP_H */
