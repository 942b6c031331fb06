//! Faults as D-Bus error replies, and back.

use hdcp_protocol::{Code, Fault};
use zbus::message::Header;
use zbus::names::ErrorName;
use zbus::{DBusError, Message};

const PREFIX: &str = "org.hdcpd.Error.";

/// Text that a bus will carry: it disconnects whoever sends a NUL.
pub(crate) fn bus_text(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

/// A fault from its three strings. A later release's code moves into the message.
pub(crate) fn fault_from_parts(code: &str, message: &str, hint: &str) -> Fault {
    match Code::from_name(code) {
        Some(code) => Fault::new(code, message),
        None => Fault::new(Code::NotSupported, message).about(code),
    }
    .with_hint(hint.to_owned())
}

pub(crate) fn gone() -> Fault {
    Fault::new(Code::Unreachable, "hdcpd has gone")
}

fn error_name(code: Code) -> String {
    let words = code.name().split('-');
    words.fold(PREFIX.into(), |name, word| {
        name + &word[..1].to_uppercase() + &word[1..]
    })
}

/// A fault as the daemon's methods return it.
#[derive(Debug)]
pub(crate) struct Refusal {
    name: String,
    text: String,
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self {
            name: error_name(fault.code),
            text: bus_text(&fault.to_string()),
        }
    }
}

impl DBusError for Refusal {
    fn create_reply(&self, call: &Header<'_>) -> zbus::Result<Message> {
        Message::error(call, self.name()).build(&self.text)
    }

    fn name(&self) -> ErrorName<'_> {
        ErrorName::from_str_unchecked(&self.name)
    }

    fn description(&self) -> Option<&str> {
        Some(&self.text)
    }
}

fn fault_from_reply(name: &str, text: &str) -> Fault {
    if let Some(&code) = Code::ALL.iter().find(|&&code| error_name(code) == name) {
        return match text.rsplit_once(&format!(" [{}]. ", code.name())) {
            Some((message, hint)) => fault_from_parts(code.name(), message, hint),
            None => Fault::new(code, text),
        };
    }
    let code = match name.strip_prefix("org.freedesktop.DBus.Error.") {
        Some("AccessDenied") => Code::AccessDenied,
        Some("UnknownObject") => Code::NotFound,
        Some("LimitsExceeded") => Code::LimitReached,
        Some("InvalidArgs") => Code::InvalidArgument,
        Some("UnknownMethod" | "UnknownInterface") | None => Code::NotSupported,
        Some(_) => Code::Unreachable,
    };
    Fault::new(code, text)
}

/// What a failed call means to its caller.
pub(crate) fn fault_from_bus(error: zbus::Error) -> Fault {
    match error {
        zbus::Error::MethodError(name, text, _) => {
            fault_from_reply(&name, text.as_deref().unwrap_or(&name))
        }
        zbus::Error::FDO(error) => {
            fault_from_reply(&error.name(), error.description().unwrap_or_default())
        }
        zbus::Error::InputOutput(error) | zbus::Error::Connection(error, _) => {
            Fault::new(Code::Unreachable, error.to_string())
        }
        other => Fault::new(Code::Unreachable, other.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_survives_a_reply() {
        for &code in Code::ALL {
            let message = format!("a name like [{}]. x", code.name());
            let fault = Fault::new(code, message).with_hint("Do. This.");
            let reply = Refusal::from(fault.clone());
            ErrorName::try_from(reply.name.as_str()).unwrap();
            assert_eq!(fault_from_reply(&reply.name, &reply.text), fault);
        }
        assert_eq!(error_name(Code::SrmTooLarge), "org.hdcpd.Error.SrmTooLarge");
    }
}
