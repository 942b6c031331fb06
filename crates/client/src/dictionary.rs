//! Structs that travel as `a{sv}` and print as JSON, each declared once.
//!
//! A reader skips keys and values that it does not know, so a later daemon may add some.

use std::collections::{BTreeMap, HashMap};

use hdcp_protocol::{Fault, ReceiverId, Version};
use serde::Serialize;
use zbus::{OwnedVariant, Type, Variant};

use crate::error::{bus_text, fault_from_parts};

/// A dictionary as it is sent.
pub(crate) type Outgoing = BTreeMap<&'static str, Variant<'static>>;
/// A dictionary as it is received.
pub(crate) type Incoming = HashMap<String, OwnedVariant>;

/// A struct declared with `dictionary!`.
pub(crate) trait Dictionary: Default {
    fn entries(&self) -> Outgoing;

    /// Overwrites the fields that `entries` names.
    fn update(&mut self, entries: Incoming);

    fn from_entries(entries: Incoming) -> Self {
        let mut value = Self::default();
        value.update(entries);
        value
    }
}

/// A field of such a struct.
pub(crate) trait Field: Sized {
    type Wire: Type + Serialize + Into<Variant<'static>> + TryFrom<Variant<'static>>;

    fn to_wire(&self) -> Self::Wire;

    fn from_wire(wire: Self::Wire) -> Option<Self>;

    fn to_json(&self) -> impl Serialize {
        self.to_wire()
    }

    fn from_variant(variant: OwnedVariant) -> Option<Self> {
        // zbus converts a structure without counting its members first.
        if variant.value_signature() != Self::Wire::SIGNATURE {
            return None;
        }
        Self::from_wire(Variant::from(variant).try_into().ok()?)
    }
}

macro_rules! dictionary {
    ($(#[$doc:meta])* $visible:vis struct $name:ident {
        $($(#[$field_doc:meta])* $field:ident: $type:ty = $key:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        $visible struct $name {
            $($(#[$field_doc])* $visible $field: $type,)*
        }

        impl $crate::dictionary::Dictionary for $name {
            fn entries(&self) -> $crate::dictionary::Outgoing {
                [$(($key, $crate::dictionary::Field::to_wire(&self.$field).into()),)*].into()
            }

            fn update(&mut self, mut entries: $crate::dictionary::Incoming) {
                $(if let Some(value) = entries.remove($key).and_then($crate::dictionary::Field::from_variant) {
                    self.$field = value;
                })*
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use serde::ser::SerializeMap;
                let mut map = serializer.serialize_map(None)?;
                $(map.serialize_entry(stringify!($field), &$crate::dictionary::Field::to_json(&self.$field))?;)*
                map.end()
            }
        }
    };
}

/// An enum that travels as a word. A word that is not known reads as the default.
macro_rules! words {
    ($(#[$doc:meta])* pub enum $name:ident {
        $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl $name {
            /// Its word on D-Bus and in JSON.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $word,)* }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl $crate::dictionary::Field for $name {
            type Wire = String;

            fn to_wire(&self) -> String {
                self.name().into()
            }

            fn from_wire(word: String) -> Option<Self> {
                Some(match word.as_str() {
                    $($word => Self::$variant,)*
                    _ => Self::default(),
                })
            }
        }
    };
}

macro_rules! plain_fields {
    ($($type:ty),*) => {$(
        impl Field for $type {
            type Wire = Self;

            fn to_wire(&self) -> Self {
                Self::clone(self)
            }

            fn from_wire(wire: Self) -> Option<Self> {
                Some(wire)
            }
        }
    )*};
}

plain_fields!(bool, u8, u16, u32, u64, BTreeMap<String, u64>);

impl Field for String {
    type Wire = Self;

    fn to_wire(&self) -> Self {
        bus_text(self)
    }

    fn from_wire(wire: Self) -> Option<Self> {
        Some(wire)
    }
}

/// Bytes, which JSON shows as hex.
impl Field for Vec<u8> {
    type Wire = Self;

    fn to_wire(&self) -> Self {
        self.clone()
    }

    fn from_wire(wire: Self) -> Option<Self> {
        Some(wire)
    }

    fn to_json(&self) -> impl Serialize {
        hex::encode(self)
    }
}

/// A register offset: -1 on the bus and null in JSON where there is none.
impl Field for Option<u8> {
    type Wire = i16;

    fn to_wire(&self) -> i16 {
        self.map_or(-1, i16::from)
    }

    fn from_wire(wire: i16) -> Option<Self> {
        Some(wire.try_into().ok())
    }

    fn to_json(&self) -> impl Serialize {
        *self
    }
}

type FaultParts = (String, String, String);

fn fault_parts(fault: &Fault) -> FaultParts {
    let code = fault.code.name().into();
    (code, bus_text(&fault.message), bus_text(&fault.hint))
}

fn fault_json(fault: &Fault) -> impl Serialize {
    #[derive(Serialize)]
    struct Json<'a> {
        code: &'a str,
        message: &'a str,
        hint: &'a str,
    }
    Json {
        code: fault.code.name(),
        message: &fault.message,
        hint: &fault.hint,
    }
}

impl Field for Option<Fault> {
    type Wire = FaultParts;

    fn to_wire(&self) -> Self::Wire {
        self.as_ref().map(fault_parts).unwrap_or_default()
    }

    fn from_wire((code, message, hint): Self::Wire) -> Option<Self> {
        Some((!code.is_empty()).then(|| fault_from_parts(&code, &message, &hint)))
    }

    fn to_json(&self) -> impl Serialize {
        self.as_ref().map(fault_json)
    }
}

impl Field for Vec<Fault> {
    type Wire = Vec<FaultParts>;

    fn to_wire(&self) -> Self::Wire {
        self.iter().map(fault_parts).collect()
    }

    fn from_wire(wire: Self::Wire) -> Option<Self> {
        let fault = |(code, message, hint): &FaultParts| fault_from_parts(code, message, hint);
        Some(wire.iter().map(fault).collect())
    }

    fn to_json(&self) -> impl Serialize {
        self.iter().map(fault_json).collect::<Vec<_>>()
    }
}

/// A value that travels as text, alone (empty for none) or in a list.
pub(crate) trait Text: ToString + Sized {
    fn parse(text: &str) -> Option<Self>;
}

impl Text for String {
    fn parse(text: &str) -> Option<Self> {
        Some(text.into())
    }
}

impl Text for ReceiverId {
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Text for Version {
    fn parse(text: &str) -> Option<Self> {
        [Version::V1, Version::V2]
            .into_iter()
            .find(|version| version.to_string() == text)
    }
}

impl<T: Text> Field for Option<T> {
    type Wire = String;

    fn to_wire(&self) -> String {
        self.as_ref().map(T::to_string).unwrap_or_default()
    }

    fn from_wire(wire: String) -> Option<Self> {
        Some(T::parse(&wire))
    }
}

impl<T: Text> Field for Vec<T> {
    type Wire = Vec<String>;

    fn to_wire(&self) -> Vec<String> {
        self.iter()
            .map(|item| bus_text(&item.to_string()))
            .collect()
    }

    fn from_wire(wire: Vec<String>) -> Option<Self> {
        Some(wire.iter().filter_map(|text| T::parse(text)).collect())
    }
}
