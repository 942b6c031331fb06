//! HDCP as a GPU's kernel driver does it: the properties of a DRM connector.

mod access;
mod card;
mod driver_srm;
mod findings;
mod master;
mod properties;
mod rival;

pub use access::{KernelConnector, Reading};
pub use card::Master;
pub use driver_srm::{DriverSrm, firmware_srm_paths};
pub(crate) use findings::findings;
pub use properties::Properties;
pub(crate) use rival::{KernelHdcpWatch, conflict_on};
