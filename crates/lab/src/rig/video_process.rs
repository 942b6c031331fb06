//! The video process of a card with no cipher: it has the daemon encrypt each frame in a ring.

use hdcp_client::ring::{Descriptor, FrameRing};
use hdcp_client::{Client, Endpoint};
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcp_protocol::{Code, Fault};

use crate::card::test_picture;

/// The port that the rig's scenarios configure.
const PORT: &str = "out0";

/// The test picture, with lines long enough for the main loop of every SIMD kernel, and a ragged end.
pub(super) fn wide_picture() -> Frame {
    let mut frame = test_picture();
    for line in 0..4_u32 {
        let bytes = (0..3 * 643).map(|index: u32| (index * 7 + index / 256 + line) as u8);
        frame.push(Period::Video, &bytes.collect::<Vec<u8>>());
    }
    frame
}

pub(super) struct VideoProcess {
    ring: FrameRing,
    picture: Frame,
    descriptor: Descriptor,
}

impl VideoProcess {
    pub(super) fn start() -> Result<Self, Fault> {
        let picture = wide_picture();
        let mut descriptor = Descriptor::default();
        for (period, bytes) in picture.periods() {
            descriptor.push(period, bytes.len() as u32 / 3, 1)?;
        }
        let open = async {
            let client = Client::connect(&Endpoint::from_env()).await?;
            let bytes = picture.as_bytes().len() as u64;
            client.open_stream(PORT, 2, bytes).await
        };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let runtime = runtime.map_err(|error| Fault::new(Code::LimitReached, error.to_string()))?;
        Ok(Self {
            ring: runtime.block_on(open)?,
            picture,
            descriptor,
        })
    }

    /// The next frame, as it must go on the link.
    pub(super) fn next_frame(&mut self) -> Result<Frame, Fault> {
        let content = self.picture.periods().flat_map(|(_, bytes)| bytes);
        (self.ring.buffer()?.iter_mut().zip(content)).for_each(|(byte, &value)| *byte = value);
        self.ring.submit(&self.descriptor)?;
        let (answer, mut rest) = self.ring.answer()?;
        let mut frame = Frame::new(Flags::new(answer.enc_en, false, true));
        for (period, bytes) in self.picture.periods() {
            let (bytes, later) = rest.split_at(bytes.len());
            frame.push(period, bytes);
            rest = later;
        }
        Ok(frame)
    }
}
