# NOT BUILT HERE: the project's tests run no BitBake. See docs/makers.md.
#
# Set HDCPD_GIT and HDCPD_SRCREV in local.conf. Then, beside this file, create an empty
# hdcpd-crates.inc and fill it with `bitbake -c update_crates hdcpd`. It needs Rust 1.95.

SUMMARY = "HDCP 2.3 and 1.4 for HDMI output and capture cards"
LICENSE = "MIT | Apache-2.0"
LIC_FILES_CHKSUM = " \
    file://LICENSE-APACHE;md5=3b83ef96387f14655fc854ddc3c6bd57 \
    file://LICENSE-MIT;md5=299a402fbbf20f02fc7e31e6ddc880e6 \
"

# For instance "git://HOST/hdcpd.git;protocol=https;branch=main".
SRC_URI = "${HDCPD_GIT};destsuffix=${BP}"
SRCREV = "${HDCPD_SRCREV}"
PV = "0.1.0+git"

inherit cargo cargo-update-recipe-crates systemd useradd
require ${BPN}-crates.inc

BUILD_MODE = "--profile dist --workspace"
BUILD_DIR = "dist"
# BitBake strips the programs itself, and keeps the symbols for hdcpd-dbg.
export CARGO_PROFILE_DIST_STRIP = "none"

do_install() {
    DESTDIR=${D} LIBDIR=${libdir} SYSCONFDIR=${sysconfdir} ROOTLIBDIR=${nonarch_base_libdir} \
        ${S}/systemd/package/install ${B}/target/${CARGO_TARGET_SUBDIR} ${prefix}
}

USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "--system --user-group --no-create-home --home-dir /var/lib/hdcpd --shell /sbin/nologin hdcpd"
GROUPADD_PARAM:${PN} = "--system hdcp; --system hdcp-admin"
SYSTEMD_SERVICE:${PN} = "hdcpd.service"

PACKAGES =+ "${PN}-lab ${PN}-completions"
FILES:${PN}-lab = "${bindir}/hdcp-lab"
FILES:${PN}-completions = "${datadir}/bash-completion ${datadir}/fish ${datadir}/zsh"
FILES:${PN} += "${datadir}/dbus-1 ${nonarch_base_libdir}/systemd ${nonarch_libdir}/systemd ${nonarch_libdir}/sysusers.d"
CONFFILES:${PN} = "${sysconfdir}/hdcpd/hdcpd.toml ${sysconfdir}/udev/rules.d/70-hdcpd-local.rules"
RRECOMMENDS:${PN} = "acl"
