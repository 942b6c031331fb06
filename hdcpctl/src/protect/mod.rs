//! `protect`: holds a lease.

mod command;

use std::io::{self, IsTerminal};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use hdcp_client::{Code, Endpoint, Fault, Keeper, PortStatus, Status};
use nix::sys::signal::Signal;
use tokio::signal::unix::{SignalKind, signal};

use crate::cli::{OnLoss, Protect};
use crate::output::{headline, print_json, printable};
use crate::{files, status, watch};
use command::Command;

/// How long a port is waited for, unless `--timeout` says otherwise.
pub(crate) const AUTHENTICATION: Duration = Duration::from_secs(10);
/// The same, while nothing is attached.
pub(crate) const NO_SINK: Duration = Duration::from_secs(2);

pub(crate) async fn run(
    endpoint: &Endpoint,
    options: Protect,
    json: bool,
) -> Result<ExitCode, Fault> {
    let (port, content_type) = (options.port.as_str(), options.content.kind);
    let keeper = Keeper::connect(endpoint).await?;
    let _lease = keeper.protect(port, content_type).await?;
    let mut signals = Signals::catch()?;
    let mut last = String::new();
    let mut news = |status: &Status| {
        let line = describe(status, port, content_type);
        (line != last).then(|| {
            last.clone_from(&line);
            line
        })
    };

    let Some((program, arguments)) = options.command.split_first() else {
        let show = |status: &Status| match (news(status), status.port(port)) {
            (Some(_), Ok(port)) if json => print_json(port),
            (Some(line), _) if !json => say!("{line}"),
            _ => {}
        };
        return tokio::select! {
            never = watch::follow(&keeper, show) => never,
            _ = signals.next() => Ok(ExitCode::SUCCESS),
        };
    };

    tokio::select! {
        result = wait(&keeper, port, content_type, options.timeout) => result?,
        _ = signals.next() => return Err(Fault::new(Code::Authenticating, "interrupted before the command could start")),
    }
    let mut changes = keeper.subscribe();
    news(changes.status());
    let on_loss = options.on_loss.unwrap_or(OnLoss::Report);
    if options.on_loss.is_none() && !changes.status().port(port)?.fails_closed {
        note!(
            "hdcpctl: {} cannot blank, so a loss leaves the picture unprotected: see --on-loss",
            printable(port)
        );
    }
    let failure = |error| files::failure("run", Path::new(program), &error);
    let mut command = Command::start(program, arguments).map_err(failure)?;
    // The command runs to its end, so that the lease is never released under it.
    let status = loop {
        let loss = match changes.status().port(port) {
            Ok(state) => state.obstacle(content_type),
            Err(fault) => Some(fault),
        };
        match (on_loss, loss) {
            (OnLoss::End, Some(fault)) => {
                command.end().await.map_err(failure)?;
                return Err(fault.about(format!(
                    "{port} lost its protection, so the command was ended"
                )));
            }
            (OnLoss::Stop, Some(_)) => command.stop(),
            (OnLoss::Report, _) | (OnLoss::Stop | OnLoss::End, None) => command.resume(),
        }
        if let Some(line) = news(changes.status()) {
            note!("hdcpctl: {line}");
        }
        tokio::select! {
            status = command.wait() => break status,
            _ = changes.changed() => {}
            signal = signals.next() => {
                if command.is_stopped() {
                    break command.end().await;
                }
                // A terminal sends its interrupt to the command as well.
                if signal != Signal::SIGINT || !io::stderr().is_terminal() {
                    command.signal(signal);
                }
            }
        }
    };
    let status = status.map_err(failure)?;
    // As a shell reports it.
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    Ok(code
        .and_then(|code| u8::try_from(code).ok())
        .unwrap_or(1)
        .into())
}

/// Waits for protection, but by default not for long if nothing is attached.
pub(crate) async fn wait(
    keeper: &Keeper,
    port: &str,
    content_type: u8,
    timeout: Option<Duration>,
) -> Result<(), Fault> {
    let timeout = match timeout {
        Some(timeout) => timeout,
        None if wait_for_sink(keeper, port, None).await? => AUTHENTICATION,
        None => Duration::ZERO,
    };
    keeper
        .wait_until_protected(port, content_type, timeout)
        .await
}

/// Whether something is attached, now or in a moment.
pub(crate) async fn wait_for_sink(
    keeper: &Keeper,
    port: &str,
    timeout: Option<Duration>,
) -> Result<bool, Fault> {
    let attached = |port: &PortStatus| port.connected.then_some(());
    Ok(keeper
        .wait_for(port, timeout.unwrap_or(NO_SINK), attached)
        .await?
        .is_some())
}

fn describe(status: &Status, name: &str, content_type: u8) -> String {
    let state = match status
        .port(name)
        .map(|port| (port, port.obstacle(content_type)))
    {
        Ok((port, None)) => format!(
            "enabled, HDCP {}",
            status::in_force(port).unwrap_or_default()
        ),
        Ok((_, Some(fault))) if fault.code == Code::Authenticating => "authenticating".into(),
        Ok((_, Some(fault))) | Err(fault) => format!(
            "not protected: {}\n  {}",
            headline(&fault),
            printable(&fault.hint)
        ),
    };
    format!("{}: {state}", printable(name))
}

struct Signals([tokio::signal::unix::Signal; 2]);

impl Signals {
    fn catch() -> Result<Self, Fault> {
        let catch = |kind| {
            signal(kind).map_err(|error| {
                Fault::new(Code::LimitReached, format!("cannot catch signals: {error}"))
            })
        };
        Ok(Self([
            catch(SignalKind::interrupt())?,
            catch(SignalKind::terminate())?,
        ]))
    }

    async fn next(&mut self) -> Signal {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => Signal::SIGINT,
            _ = terminate.recv() => Signal::SIGTERM,
        }
    }
}
