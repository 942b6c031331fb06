//! gst-launch-1.0 with the plug-in that `ffi/gstreamer/check` has built.

use std::process::Command;

use hdcpd_tests::Site;

/// Runs `pipeline` against the site's daemon `box`, whether or not that is up.
pub(crate) fn launch(site: &Site, option: &str, pipeline: &str) -> Command {
    let built = std::env::var("GSTHDCP").expect("ffi/gstreamer/check names the plug-in");
    let mut command = Command::new("gst-launch-1.0");
    command
        .args([option, "--gst-plugin-load", &built])
        .args(pipeline.split_whitespace())
        .env("G_DEBUG", "fatal-criticals")
        .env("HDCPD_SOCKET", site.path("box.sock"));
    command
}
