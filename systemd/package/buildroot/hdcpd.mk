# NOT BUILT HERE: the project's tests run no Buildroot. See docs/makers.md.
# Copy this folder to package/hdcpd, in Buildroot or in an external tree.

HDCPD_VERSION = $(call qstrip,$(BR2_PACKAGE_HDCPD_COMMIT))
HDCPD_SITE = $(call qstrip,$(BR2_PACKAGE_HDCPD_GIT))
HDCPD_SITE_METHOD = git
HDCPD_LICENSE = MIT or Apache-2.0
HDCPD_LICENSE_FILES = LICENSE-APACHE LICENSE-MIT
HDCPD_INSTALL_STAGING = YES

HDCPD_BUILT = $(@D)/target/$(RUSTC_TARGET_NAME)/dist

# The default command passes --release, which excludes another profile.
define HDCPD_BUILD_CMDS
	cd $(@D) && $(TARGET_MAKE_ENV) $(TARGET_CONFIGURE_OPTS) $(PKG_CARGO_ENV) \
		cargo build --offline --locked --profile dist --workspace
endef

define HDCPD_INSTALL_STAGING_CMDS
	DESTDIR=$(STAGING_DIR) $(@D)/ffi/install $(HDCPD_BUILT) /usr
endef

define HDCPD_INSTALL_TARGET_CMDS
	DESTDIR=$(TARGET_DIR) $(@D)/systemd/package/install $(HDCPD_BUILT) /usr
endef

define HDCPD_USERS
	hdcpd -1 hdcpd -1 * - - - HDCP daemon
	- - hdcp -1 * - - - -
	- - hdcp-admin -1 * - - - -
endef

$(eval $(cargo-package))
