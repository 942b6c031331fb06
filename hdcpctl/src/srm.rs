//! `srm`: revocation lists.

use std::path::Path;

use hdcp_client::{Client, Code, Endpoint, Fault, SrmSummary, Version};
use hdcp_protocol::keys::{Anchors, file};
use hdcp_protocol::srm::{MAX_BYTES, Srm};
use serde::Serialize;
use serde_json::json;

use crate::output::{counted, headline, print_json};
use crate::{cli, files};

pub(crate) async fn run(endpoint: &Endpoint, command: cli::Srm, json: bool) -> Result<(), Fault> {
    match command {
        cli::Srm::Show => show(&Client::connect(endpoint).await?.srms().await?, json),
        cli::Srm::Inspect { file, trust_anchor } => inspect(&file, trust_anchor.as_deref(), json)?,
        cli::Srm::Update { file } => {
            let bytes = files::read(&file, MAX_BYTES)?;
            let result = Client::connect(endpoint).await?.update_srm(&bytes).await;
            result.map_err(|fault| fault.about(file.display()))?;
            let installed = summarize(&Srm::parse(&bytes)?);
            if json {
                print_json(&installed);
            } else {
                say!("Installed the {}", title(&installed));
            }
        }
    }
    Ok(())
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
        srm: &'a SrmSummary,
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
    let srm =
        Srm::parse(&files::read(path, MAX_BYTES)?).map_err(|fault| fault.about(path.display()))?;
    if anchor.is_some() && srm.hdcp() == Version::V1 {
        return Err(Fault::new(
            Code::InvalidArgument,
            "an RSA key cannot have signed an HDCP 1.4 SRM",
        )
        .with_hint("Leave out --trust-anchor."));
    }
    let signed_by = signers
        .iter()
        .find(|(_, anchors)| srm.verify(anchors).is_ok())
        .map(|&(name, _)| name);
    let summary = summarize(&srm);
    if json {
        print_json(&Report {
            srm: &summary,
            signed_by,
        });
    } else {
        print(&summary);
        signed_by.inspect(|name| say!("Every signature verifies under the {name} key."));
    }
    signed_by.map(drop).ok_or_else(|| {
        let names: Vec<_> = signers.iter().map(|&(name, _)| name).collect();
        let message = format!(
            "the signatures do not verify under the {} key",
            names.join(" or the ")
        );
        Fault::new(Code::SrmForged, message).about(path.display())
    })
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
