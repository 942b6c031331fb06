//! What a device can be found to do wrong.

macro_rules! rules {
    ($($variant:ident $name:literal $meaning:literal;)*) => {
        /// A rule whose breach fails a test. Its name never changes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Rule {
            $(#[doc = $meaning] $variant,)*
        }

        impl Rule {
            /// Every rule.
            pub const ALL: &[Rule] = &[$(Rule::$variant),*];

            /// The stable name.
            pub fn name(self) -> &'static str {
                match self { $(Rule::$variant => $name,)* }
            }

            /// What the device must do, in one sentence.
            pub fn meaning(self) -> &'static str {
                match self { $(Rule::$variant => $meaning,)* }
            }
        }
    };
}

rules! {
    Starts "starts" "An output starts to authenticate once hot plug is high.";
    Completes "completes" "An output carries an authentication through, and then keeps encrypting.";
    VideoFirst "video-first" "An output sends video before it writes An or Aksv.";
    AnFirst "an-first" "An is written before Aksv.";
    NoUnofferedFeatures "no-unoffered-features" "Ainfo enables the 1.1 features only where Bcaps offers them.";
    R0Wait "r0-wait" "R0' is not read within 100 ms of Aksv.";
    R0BeforeEncryption "r0-before-encryption" "Encryption starts only after both bytes of R0' are read.";
    RiPeriod "ri-period" "Ri' is read at least every 3.5 s.";
    RiWhole "ri-whole" "Both bytes of Ri' are read.";
    PictureDecrypts "picture-decrypts" "The decrypted video is a picture, not noise.";
    PacketsDecrypt "packets-decrypt" "Every decrypted data island packet passes its ECC.";
    StopsEncrypting "stops-encrypting" "Encryption ends after a failure or a loss of hot plug.";
    Knocks "knocks" "A port that does not acknowledge is tried at all.";
    KeepsKnocking "keeps-knocking" "A port that does not acknowledge is tried again within 4 s.";
    PollsReady "polls-ready" "READY is read within 5 s of R0'.";
    ReadsFifo "reads-fifo" "The KSV FIFO of a repeater with devices is read.";
    FifoSize "fifo-size" "The KSV FIFO is read in one access of five bytes a device.";
    LeavesEmptyFifo "leaves-empty-fifo" "The KSV FIFO of a repeater with no devices is not read.";
    ReadsV "reads-v" "All of V' is read.";
    RecoversFromChange "recovers-from-change" "The protected picture returns after a change of format or media, or AVMUTE.";
    MuteHides "mute-hides" "No content is sent in the clear under AVMUTE.";
    PjPeriod "pj-period" "With the 1.1 features on, every Pj' is read.";
    PjResponse "pj-response" "A new authentication begins within 1 s of the first wrong Pj'.";
    WellFormed "well-formed" "An output writes only whole messages, each in its turn.";
    FreshNonces "fresh-nonces" "No rtx or rn is used twice.";
    UsesPairing "uses-pairing" "A paired receiver is sent AKE_Stored_km.";
    Aborts "aborts" "An output does not go on after a wrong or late proof, a broken limit or a revoked ID.";
    WaitsForList "waits-for-list" "An output gives a repeater 3 s for its list.";
    EncryptionWait "encryption-wait" "Encryption starts no sooner than 200 ms after SKE_Send_Eks.";
    Acknowledges "acknowledges" "A list is acknowledged with the right V within 2 s.";
    SeqNumM "seq-num-m" "seq_num_M starts at 0 and rises by one.";
    StreamConfirmed "stream-confirmed" "Content flows only after a right M', and 100 ms after its type was sent.";
    PollsStatus "polls-status" "RxStatus is read every second while the link is encrypted.";
    Restarts "restarts" "An output starts again after a loss of hot plug, REAUTH_REQ or a roll-over.";
    HotPlugHigh "hot-plug-high" "An input raises hot plug.";
    Answers "answers" "An input acknowledges its HDCP port.";
    HdmiModeClear "hdmi-mode-clear" "HDMI_MODE is 0 before any data island.";
    HdmiModeSet "hdmi-mode-set" "HDMI_MODE is 1 once data islands arrive.";
    ReservedZero "reserved-zero" "Reserved registers and bits read as 0.";
    FifoZero "fifo-zero" "A receiver's KSV FIFO reads as 0.";
    RepeaterClear "repeater-clear" "A receiver has REPEATER 0.";
    RepeaterSet "repeater-set" "A repeater with a sink behind it has REPEATER 1.";
    FeaturesAsDeclared "features-as-declared" "Bcaps offers the 1.1 features exactly if they are declared.";
    ValidBksv "valid-bksv" "Bksv has twenty ones.";
    ShortRead "short-read" "A short read gives Ri'.";
    RightR0 "right-r0" "R0' is right 100 ms after the last Aksv.";
    RightRi "right-ri" "Ri' is right at every 128th frame.";
    RightPj "right-pj" "Pj' is right at every 16th frame.";
    ReadyClear "ready-clear" "READY is 0 as an authentication begins.";
    ListInTime "list-in-time" "A repeater's list is ready in time.";
    MaxDevsClear "max-devs-clear" "MAX_DEVS_EXCEEDED is 0 for a tree within the limit.";
    MaxCascadeClear "max-cascade-clear" "MAX_CASCADE_EXCEEDED is 0 for a tree within the limit.";
    MaxDevsSet "max-devs-set" "MAX_DEVS_EXCEEDED is 1 for a tree with too many devices.";
    MaxCascadeSet "max-cascade-set" "MAX_CASCADE_EXCEEDED is 1 for a tree with too many levels.";
    RightDepth "right-depth" "DEPTH is one more than the deepest repeater behind reports.";
    RightCount "right-count" "DEVICE_COUNT counts every device behind.";
    RightList "right-list" "The list names exactly the devices behind.";
    RightV "right-v" "V' matches the list.";
    NoFalseList "no-false-list" "A device that failed authentication is not reported upstream.";
    Pulses "pulses" "A repeater drops hot plug when a sink joins.";
    PulseLength "pulse-length" "Hot plug stays low for more than 100 ms.";
    PulseEnds "pulse-ends" "Hot plug rises again.";
    OffersHdcp2 "offers-hdcp2" "HDCP2Version has bit 2 set.";
    AnswerInTime "answer-in-time" "Each HDCP 2 message is ready by its deadline.";
    RightMessage "right-message" "An input offers the message that is due, whole.";
    ValidCertificate "valid-certificate" "The certificate verifies.";
    RightH "right-h" "H' is right, with a new km and with a stored one.";
    RightL "right-l" "L' is right.";
    RightM "right-m" "M' is right.";
    SeqNumV "seq-num-v" "seq_num_V starts at 0 and rises by one.";
    LegacyFlags "legacy-flags" "RxInfo tells of HDCP 1.x and legacy HDCP 2 devices exactly if there are any.";
    StaysInSync "stays-in-sync" "An input asks for no new authentication while its video is sound.";
    ReportsLostSync "reports-lost-sync" "An input asks for a new authentication after 50 broken packets.";
    ReportsChange "reports-change" "A repeater tells its source when a sink comes or goes.";
    PassesType "passes-type" "A repeater sends its source's content type on.";
    PassesPicture "passes-picture" "A repeater's output carries its input's picture, encrypted.";
    Recovers "recovers" "A repeater authenticates after an interruption.";
}
