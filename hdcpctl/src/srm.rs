//! `srm`: revocation lists.

use std::path::Path;

use hdcp_client::{Client, Code, Endpoint, Fault, SrmSummary, Version};
use hdcp_protocol::keys::{Anchors, file};
use hdcp_protocol::srm::{MAX_BYTES, Srm, SrmFile};
use serde::Serialize;
use serde_json::json;

use crate::output::{counted, headline, print_json, printable};
use crate::{cli, files};

pub(crate) async fn run(endpoint: &Endpoint, command: cli::Srm, json: bool) -> Result<(), Fault> {
    match command {
        cli::Srm::Show => show(&Client::connect(endpoint).await?.srms().await?, json),
        cli::Srm::Inspect { file, trust_anchor } => inspect(&file, trust_anchor.as_deref(), json)?,
        cli::Srm::Update { file } => update(endpoint, &file, json).await?,
    }
    Ok(())
}

async fn update(endpoint: &Endpoint, path: &Path, json: bool) -> Result<(), Fault> {
    let bytes = files::read(path, MAX_BYTES)?;
    let client = Client::connect(endpoint).await?;
    let before = client.srms().await?;
    let result = client.update_srm(&bytes).await;
    let mut installed = client.srms().await.unwrap_or_default();
    let offered = SrmFile::read(&bytes).unwrap_or_default();
    installed.retain(|srm| {
        offered
            .srms
            .iter()
            .any(|offered| summarize(offered) == *srm)
    });
    if installed.iter().any(|srm| !before.contains(srm)) || result.is_err() {
        installed.retain(|srm| !before.contains(srm));
    }
    warn_of_stray_bytes(path, &offered);
    match &result {
        Ok(()) if json => print_each(&installed),
        Ok(()) => (installed.iter()).for_each(|srm| say!("Installed the {}", title(srm))),
        Err(_) => (installed.iter()).for_each(|srm| note!("In force now: the {}", title(srm))),
    }
    result.map_err(|fault| fault.about(path.display()))
}

fn warn_of_stray_bytes(path: &Path, file: &SrmFile) {
    if let Some(warning) = file.warning() {
        note!(
            "hdcpctl: warning: {}",
            printable(&warning.about(path.display()).message)
        );
    }
}

/// The first SRM's fields, as for a file that has only one, and all of them in `srms`.
fn print_each(srms: &[impl Serialize]) {
    let mut report = srms.first().map_or(json!({}), |first| json!(first));
    if srms.len() > 1 {
        report["srms"] = json!(srms);
    }
    print_json(&report);
}

fn show(srms: &[SrmSummary], json: bool) {
    if json {
        return print_json(&json!({"srms": srms}));
    }
    if srms.is_empty() {
        say!("No SRM is stored, so no device is revoked.");
    }
    srms.iter().for_each(print);
}

fn inspect(path: &Path, anchor: Option<&Path>, json: bool) -> Result<(), Fault> {
    #[derive(Serialize)]
    struct Report<'a> {
        #[serde(flatten)]
        srm: SrmSummary,
        signed_by: Option<&'a str>,
    }

    let signers = match anchor {
        None => vec![
            ("production", Anchors::production()),
            ("facsimile", Anchors::facsimile()),
        ],
        Some(anchor) => {
            let anchors =
                Anchors::production().with_rsa_key(&files::read(anchor, file::MAX_BYTES)?);
            vec![(
                "given",
                anchors.map_err(|fault| fault.about(anchor.display()))?,
            )]
        }
    };
    let about = |fault: Fault| fault.about(path.display());
    let file = SrmFile::read(&files::read(path, MAX_BYTES)?).map_err(about)?;
    if anchor.is_some() && file.srms.iter().all(|srm| srm.hdcp() == Version::V1) {
        return Err(Fault::new(
            Code::InvalidArgument,
            "an RSA key cannot have signed an HDCP 1.4 SRM",
        )
        .with_hint("Leave out --trust-anchor."));
    }
    let examine = |srm: &Srm| {
        let signer = signers
            .iter()
            .find(|(_, anchors)| srm.verify(anchors).is_ok());
        Report {
            srm: summarize(srm),
            signed_by: signer.map(|&(name, _)| name),
        }
    };
    let reports: Vec<Report<'_>> = file.srms.iter().map(examine).collect();
    warn_of_stray_bytes(path, &file);
    if json {
        print_each(&reports);
    } else {
        for Report { srm, signed_by } in &reports {
            print(srm);
            signed_by.inspect(|name| say!("Every signature verifies under the {name} key."));
        }
    }
    if reports.iter().any(|report| report.signed_by.is_none()) {
        let names: Vec<_> = signers.iter().map(|&(name, _)| name).collect();
        let message = format!(
            "the signatures do not verify under the {} key",
            names.join(" or the ")
        );
        return Err(about(Fault::new(Code::SrmForged, message)));
    }
    file.error.map(about).map_or(Ok(()), Err)
}

fn summarize(srm: &Srm) -> SrmSummary {
    let mut summary = SrmSummary::default();
    summary.hdcp = Some(srm.hdcp());
    summary.version = srm.version();
    summary.generations = srm.generations().into();
    summary.revoked = srm.revoked().into();
    summary
}

/// One line on an SRM.
pub(crate) fn title(srm: &SrmSummary) -> String {
    let kind = if srm.hdcp == Some(Version::V1) {
        "HDCP 1.x SRM"
    } else {
        "HDCP 2.x SRM"
    };
    if srm.damaged {
        return headline(&Fault::new(
            Code::SrmDamaged,
            format!("the stored {kind} is damaged"),
        ));
    }
    let generations = counted(srm.generations.into(), "generation");
    let revoked = counted(srm.revoked.len() as u64, "revoked device");
    format!("{kind}, version {}: {generations}, {revoked}", srm.version)
}

fn print(srm: &SrmSummary) {
    say!("{}", title(srm));
    if srm.damaged {
        say!("  {}", Code::SrmDamaged.hint());
    }
    for row in srm.revoked.chunks(6) {
        say!(
            "{}",
            row.iter().map(|id| format!("  {id}")).collect::<String>()
        );
    }
}
