//! hdcpctl: shows and controls hdcpd.

#[macro_use]
mod output;

mod agent;
mod capture;
mod cli;
mod doctor;
mod files;
mod generate;
mod metrics;
mod play;
mod protect;
mod report;
mod srm;
mod status;
mod style;
mod trace;
mod watch;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use hdcp_cipher::Kernel;
use hdcp_client::{Client, Endpoint, Fault, Verdict};
use serde_json::json;

use cli::{Cli, Command, Pairing};
use output::{print_json, printable, report};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let cli = Cli::parse();
    let (endpoint, json) = (cli.endpoint(), cli.json);
    let result = match (cli.generate, cli.command) {
        (Some(folder), None) => generate::run(&folder).map(|()| ExitCode::SUCCESS),
        (None, Some(command)) => run(command, &endpoint, json).await,
        _ => Cli::command()
            .error(ErrorKind::MissingSubcommand, "give one command")
            .exit(),
    };
    result.unwrap_or_else(|fault| {
        report(&fault);
        ExitCode::FAILURE
    })
}

async fn run(command: Command, endpoint: &Endpoint, json: bool) -> Result<ExitCode, Fault> {
    let client = || Client::connect(endpoint);
    match command {
        Command::Protect(options) => return protect::run(endpoint, options, json).await,
        Command::Doctor(options) => return doctor::run(endpoint, options, json).await,
        Command::Report(options) => report::run(endpoint, options, json).await?,
        Command::Reload => client().await?.reload().await?,
        Command::WouldMeet {
            port,
            hdcp,
            content,
        } => {
            let version = hdcp.unwrap_or_default();
            return would_meet(
                &client().await?,
                port.as_deref(),
                &version,
                content.kind,
                json,
            )
            .await;
        }
        Command::Status { port } => status::run(&client().await?, port.as_deref(), json).await?,
        Command::Watch => watch::run(endpoint, json).await?,
        Command::Reauth { port } => client().await?.reauthenticate(&port).await?,
        Command::Srm(command) => srm::run(endpoint, command, json).await?,
        Command::Pairing(Pairing::List) => list_pairings(&client().await?, json).await?,
        Command::Pairing(Pairing::Forget { id }) => client().await?.forget_pairing(id).await?,
        Command::Play(options) => play::run(endpoint, options, json).await?,
        Command::Capture(options) => capture::run(endpoint, options).await?,
        Command::Stream { port, id, state } => {
            client()
                .await?
                .set_stream_enabled(&port, id, state == "on")
                .await?
        }
        Command::Trace(options) => trace::run(&client().await?, options, json).await?,
        Command::Metrics { output } => metrics::run(endpoint, output.as_deref()).await?,
        Command::Agent => agent::run(endpoint).await?,
        Command::Bench => bench(json),
    }
    Ok(ExitCode::SUCCESS)
}

async fn would_meet(
    client: &Client,
    port: Option<&str>,
    version: &str,
    content_type: u8,
    json: bool,
) -> Result<ExitCode, Fault> {
    let prospect = client.would_meet(port, version, content_type).await?;
    if json {
        print_json(&json!({"verdict": prospect.verdict.name(), "reason": prospect.reason}));
    } else if prospect.reason.is_empty() {
        say!("{}", prospect.verdict);
    } else {
        say!("{}: {}", prospect.verdict, printable(&prospect.reason));
    }
    Ok(u8::from(prospect.verdict != Verdict::Yes).into())
}

async fn list_pairings(client: &Client, json: bool) -> Result<(), Fault> {
    let ids: Vec<_> = client
        .pairings()
        .await?
        .iter()
        .map(ToString::to_string)
        .collect();
    if json {
        print_json(&json!({"pairings": ids}));
    } else if ids.is_empty() {
        note!("No receiver is paired.");
    } else {
        say!("{}", ids.join("\n"));
    }
    Ok(())
}

fn bench(json: bool) {
    let kernel = Kernel::best();
    let speed = hdcp_cipher::bench::measure(kernel);
    let (in_cache, frame) = (speed.in_cache_bytes_per_s, speed.frame_4k_bytes_per_s);
    if json {
        return print_json(&json!({
            "kernel": kernel.name(),
            "in_cache_bytes_per_s": in_cache,
            "frame_4k_bytes_per_s": frame,
        }));
    }
    let frames = frame / hdcp_cipher::bench::FRAME_4K_BYTES as u64;
    say!("Kernel     {}, one thread", kernel.name());
    say!("In cache   {:.2} GB/s", in_cache as f64 / 1e9);
    say!(
        "4K frame   {:.2} GB/s, {frames} frames a second",
        frame as f64 / 1e9
    );
}
