//! What a part has set up on a card.

use std::sync::Arc;

use hdcp_protocol::{Code, Fault};

use super::attached::Attached;
use super::handle::Card;

/// A part's hold on the card: what it set up there, kept until the card is lost.
pub(crate) struct Hold<State> {
    card: Arc<Card>,
    held: Option<(Attached, State)>,
}

impl<State> Hold<State> {
    pub(crate) fn new(card: Arc<Card>) -> Self {
        Self { card, held: None }
    }

    /// Runs `operation`, after `set_up` if the card is new to this part. Each loss is reported once.
    pub(crate) fn with<T>(
        &mut self,
        set_up: impl FnOnce(&Attached) -> Result<State, Fault>,
        operation: impl FnOnce(&mut State) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (attached, mut state) = match self.held.take() {
            Some((attached, state)) => attached.check().map(|()| (attached, state))?,
            None => {
                let attached = self.card.attach()?;
                let state = set_up(&attached)?;
                (attached, state)
            }
        };
        let result = operation(&mut state);
        if !matches!(&result, Err(fault) if fault.code == Code::CardLost) {
            self.held = Some((attached, state));
        }
        result
    }

    pub(crate) fn state(&self) -> Option<&State> {
        self.held.as_ref().map(|(_, state)| state)
    }

    /// Runs `tear_down` if the part has a card to leave.
    pub(crate) fn release(&mut self, tear_down: impl FnOnce(&mut State) -> Result<(), Fault>) {
        if let Some((attached, mut state)) = self.held.take()
            && let Err(fault) = attached.check().and_then(|()| tear_down(&mut state))
        {
            tracing::warn!("cannot leave the card in a safe state: {fault}");
        }
    }
}
