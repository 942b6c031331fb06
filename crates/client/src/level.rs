//! Levels of protection.

words! {
    /// The protection in force along a whole chain, weakest first.
    pub enum Level {
        /// None.
        #[default]
        None = "none",
        /// HDCP 1.4, or Type 0 with an HDCP 1 device downstream.
        Hdcp1 = "1.4",
        /// HDCP 2 all the way, Type 0.
        Hdcp2 = "2.2",
        /// HDCP 2.2 or later all the way, Type 1.
        Type1 = "2.2-type1",
        /// Nothing is attached, so nothing leaves the box.
        NoOutput = "no-output",
    }
}
