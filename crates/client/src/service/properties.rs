//! Properties served from one snapshot.
//!
//! zbus's own getters are called one by one, so `GetAll` could pair `enabled` with the previous
//! session's version.

use std::collections::HashMap;
use std::fmt::Write;

use zbus::export::async_trait::async_trait;
use zbus::message::Header;
use zbus::names::{InterfaceName, MemberName};
use zbus::object_server::{DispatchResult, Interface, SignalEmitter};
use zbus::{BoxDBusError, Connection, Message, ObjectServer, OwnedVariant, Variant, fdo};

use crate::dictionary::Outgoing;

/// An interface that has methods, and gives all its properties at once.
pub(super) trait Described: Interface {
    fn properties(&self) -> Outgoing;
}

pub(super) struct WithProperties<I>(pub(super) I);

#[async_trait]
impl<I: Described> Interface for WithProperties<I> {
    fn name() -> InterfaceName<'static> {
        I::name()
    }

    async fn get(
        &self,
        name: &str,
        _: &ObjectServer,
        _: &Connection,
        _: Option<&Header<'_>>,
        _: &SignalEmitter<'_>,
    ) -> Option<Result<OwnedVariant, BoxDBusError>> {
        let value = self.0.properties().remove(name)?;
        Some(OwnedVariant::try_from(value).map_err(Into::into))
    }

    async fn get_all(
        &self,
        _: &ObjectServer,
        _: &Connection,
        _: Option<&Header<'_>>,
        _: &SignalEmitter<'_>,
    ) -> fdo::Result<HashMap<String, OwnedVariant>> {
        let properties = self.0.properties().into_iter();
        properties
            .map(|(name, value)| Ok((name.into(), value.try_into()?)))
            .collect()
    }

    fn set<'call>(
        &'call self,
        _: &'call str,
        _: &'call Variant<'_>,
        _: &'call ObjectServer,
        _: &'call Connection,
        _: Option<&'call Header<'_>>,
        _: &'call SignalEmitter<'_>,
    ) -> DispatchResult<'call> {
        let refusal = fdo::Error::PropertyReadOnly("hdcpd has no writable property".into());
        DispatchResult::Async(Box::pin(async { Err(refusal.into()) }))
    }

    async fn set_mut(
        &mut self,
        _: &str,
        _: &Variant<'_>,
        _: &ObjectServer,
        _: &Connection,
        _: Option<&Header<'_>>,
        _: &SignalEmitter<'_>,
    ) -> Option<Result<(), BoxDBusError>> {
        None
    }

    fn call<'call>(
        &'call self,
        server: &'call ObjectServer,
        connection: &'call Connection,
        message: &'call Message,
        name: MemberName<'call>,
    ) -> DispatchResult<'call> {
        self.0.call(server, connection, message, name)
    }

    fn call_mut<'call>(
        &'call mut self,
        _: &'call ObjectServer,
        _: &'call Connection,
        _: &'call Message,
        _: MemberName<'call>,
    ) -> DispatchResult<'call> {
        DispatchResult::NotFound
    }

    fn introspect_to_writer(&self, writer: &mut dyn Write, level: usize) {
        let mut methods = String::new();
        self.0.introspect_to_writer(&mut methods, level);
        let mut rest = String::new();
        for (name, value) in self.0.properties() {
            let signature = value.value_signature();
            rest += &format!(
                "  <property name=\"{name}\" type=\"{signature}\" access=\"read\"/>\n{:level$}",
                ""
            );
        }
        let _ = writer.write_str(&methods.replace("</interface>", &(rest + "</interface>")));
    }
}
