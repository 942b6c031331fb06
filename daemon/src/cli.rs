//! The command line.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use hdcp_protocol::{Code, Fault};

use crate::config;
use crate::{check, logging, process, run, runtime};

/// HDCP 2.3 and 1.4 for HDMI output and capture cards.
///
/// Stays in the foreground and logs to standard error. SIGHUP reloads the configuration, and
/// SIGTERM ends it. HDCPD_LOG sets the level: error, warn, info or debug.
#[derive(Parser)]
#[command(name = "hdcpd", version)]
struct Arguments {
    /// The configuration
    #[arg(long, value_name = "FILE", default_value = config::INSTALLED)]
    config: PathBuf,
    /// Examine the configuration, keys, permissions, adapters and sinks, and exit
    #[arg(long, group = "task")]
    check: bool,
    /// Print the findings of --check as JSON
    #[arg(long, requires = "check")]
    json: bool,
    /// With --check: print the unit's Receiver ID and KSVs, and fail on any published test key
    #[arg(long, requires = "check")]
    production: bool,
    /// With --check: try what is assumed of each card that no daemon owns. It disturbs the picture, and leaves the card blank
    #[arg(long, requires = "check")]
    card_test: bool,
    /// With --check, as root: the user who must be able to read the files [default: hdcpd, for the installed configuration]
    #[arg(long, value_name = "NAME", requires = "check")]
    user: Option<String>,
    /// Run with virtual displays and test keys; needs no root, bus or configuration
    #[arg(long, group = "task")]
    demo: bool,
    /// Exit after the demo's report
    #[arg(long, requires = "demo")]
    once: bool,
    /// List this box's connectors, buses and cards as a commented configuration, and exit
    #[arg(long, group = "task")]
    discover: bool,
    /// Give the newest stored SRM to the GPU drivers of the kernel ports, and exit; needs root
    #[arg(long, group = "task")]
    give_srm: bool,
    /// Blank every card that no daemon owns, wipe its keys, and exit
    #[arg(long, group = "task")]
    blank: bool,
    /// Write the man page and shell completions
    #[arg(long, group = "task", value_name = "DIR", hide = true)]
    generate: Option<PathBuf>,
    /// Visit the database for the daemon that started this process
    #[arg(long, group = "task", value_name = "DIR", hide = true)]
    store: Option<PathBuf>,
}

pub(crate) fn main() -> ExitCode {
    let arguments = Arguments::parse();
    process::forbid_core_dumps();
    if let Some(folder) = &arguments.store {
        return crate::store::serve(folder);
    }
    if arguments.check {
        let findings = check::examine(&check::Request {
            file: &arguments.config,
            production: arguments.production,
            card_test: arguments.card_test,
            user: arguments.user.as_deref(),
        });
        return check::report(&findings, arguments.json);
    }
    if arguments.discover {
        crate::discover::print();
        return ExitCode::SUCCESS;
    }
    let log = logging::start(arguments.demo);
    let result = if let Some(folder) = &arguments.generate {
        generate(folder).map_err(|error| {
            Fault::new(Code::InvalidArgument, error.to_string()).about(folder.display())
        })
    } else if arguments.blank {
        blank(&arguments.config)
    } else if arguments.give_srm {
        runtime::on_runtime(crate::give_srm::run(&arguments.config))
    } else if arguments.demo {
        demo(arguments.once)
    } else {
        process::prepare();
        runtime::on_runtime(run::serve(&arguments.config))
    };
    if let Err(fault) = &result {
        tracing::error!("{fault}");
    }
    log.finish();
    if result.is_ok() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

#[cfg(feature = "demo")]
fn demo(once: bool) -> Result<(), Fault> {
    runtime::on_runtime(crate::demo::run(once))
}

#[cfg(not(feature = "demo"))]
fn demo(_once: bool) -> Result<(), Fault> {
    Err(
        Fault::new(Code::NotSupported, "this hdcpd was built without the demo")
            .with_hint("Build it with the feature `demo`, or cable a port to `hdcp-lab display`."),
    )
}

/// Reads no key, and tries every card before it reports a failure.
fn blank(file: &Path) -> Result<(), Fault> {
    let results = config::ports_of(file)?
        .into_iter()
        .map(|port| port.wiring.blank().map_err(|fault| fault.about(port.name)));
    results.collect::<Vec<_>>().into_iter().collect()
}

fn generate(folder: &Path) -> std::io::Result<()> {
    use clap_complete::Shell::{Bash, Fish, Zsh};
    std::fs::create_dir_all(folder)?;
    clap_mangen::generate_to(Arguments::command(), folder)?;
    [Bash, Zsh, Fish].into_iter().try_for_each(|shell| {
        clap_complete::generate_to(shell, &mut Arguments::command(), "hdcpd", folder).map(drop)
    })
}
