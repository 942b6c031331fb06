//! One run: plays the storm, waits for the recovery, and then changes a lease in the calm.

use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use hdcp_ports::{Leases, Policy};
use hdcp_protocol::{Link, Time};

use super::bench::Bench;
use super::dice::Dice;
use super::outcome::{Ending, Outcome, Property};
use super::settings::Campaign;
use super::storm::{self, Incident};
use super::tree::{Socket, Tree};
use crate::node::{FRAME_TIME, ms};

/// From the end of the last fault until the tree is as it must be.
const RECOVERY_LIMIT: Duration = Duration::from_secs(30);
/// More steps than this for each device in one frame's time are a busy loop.
const MOST_STEPS: usize = 1000;
/// It covers a link poll.
const SHORT_HOLD: Duration = ms(900);
/// It covers every watchdog, and three Ri.
const LONG_HOLD: Duration = ms(10_000);

impl Campaign {
    /// Plays the run of this seed.
    pub fn run(&self, seed: u64) -> Outcome {
        let mut run = Run::new(self, seed);
        let recovery = panic::catch_unwind(AssertUnwindSafe(|| run.play())).unwrap_or_else(|why| {
            let text = why.downcast_ref::<String>().map(String::as_str);
            let text = text.or(why.downcast_ref::<&str>().copied());
            let text = text.unwrap_or("a panic with no message");
            run.report(Property::Panic, text.to_owned());
            None
        });
        run.finish(seed, recovery)
    }
}

struct Run {
    bench: Bench,
    dice: Dice,
    frame_time: Duration,
    next_frame: Time,
}

impl Run {
    fn new(campaign: &Campaign, seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let behind = campaign.behind.map(|it| it.min(Campaign::MOST_BEHIND));
        let tree = Tree::random(&mut dice, behind);
        Self {
            bench: Bench::new(campaign, tree, Dice::new(dice.any())),
            // Film's 24 Hz mostly, because HDCP 1's frames take most of the time.
            frame_time: dice.weighted(&[(15, FRAME_TIME * 5 / 2), (1, FRAME_TIME)]),
            next_frame: Time::ZERO + dice.span(FRAME_TIME),
            dice,
        }
    }

    fn now(&self) -> Time {
        self.bench.network.now()
    }

    fn report(&self, property: Property, facts: String) {
        let oracle = &mut self.bench.world.lock().oracle;
        oracle.report(self.now(), property, facts);
    }

    fn play(&mut self) -> Option<(Ending, Duration)> {
        for (at, incident) in storm::random(&mut self.dice, &self.bench.tree) {
            self.advance(at)?;
            self.bench.apply(incident);
        }
        let hold = self.dice.weighted(&[(31, SHORT_HOLD), (1, LONG_HOLD)]);
        let recovery = self.recover(hold)?;
        self.change_leases_in_calm()?;
        Some(recovery)
    }

    /// Lets time pass, with the source's pictures. `None` once a property is broken.
    fn advance(&mut self, until: Time) -> Option<()> {
        while self.bench.world.lock().oracle.breach.is_none() {
            if self.now() == until {
                return Some(());
            }
            let (limit, mut steps) = (until.min(self.next_frame), 0);
            while self.bench.step(limit) {
                steps += 1;
                if steps > MOST_STEPS * self.bench.tree.members.len() {
                    let facts = format!("{steps} steps were taken in one frame's time");
                    self.report(Property::Hang, facts);
                    return None;
                }
            }
            if limit == self.next_frame {
                self.bench.world.lock().oracle.tick(limit);
                self.bench.send_pictures();
                self.next_frame = limit + self.frame_time;
            }
        }
        None
    }

    /// Waits until the tree has been as it must be for `hold`. Gives the time it took to get there.
    fn recover(&mut self, hold: Duration) -> Option<(Ending, Duration)> {
        let mut since = self.now();
        loop {
            self.advance(self.now() + FRAME_TIME * 3)?;
            let (now, mut world) = (self.now(), self.bench.world.lock());
            let standing = world.oracle.standing(now, self.bench.status());
            since = since.max(world.calm);
            if !standing.is_met() {
                since = now;
                if now - world.calm > RECOVERY_LIMIT {
                    world.oracle.give_up(now, standing);
                }
            } else if now - since >= hold {
                return Some((standing.ending, since - world.calm));
            }
        }
    }

    /// On a link that is up and well, takes leases of either type, and on a ready one drops them
    /// too. The session must last, and the tree be as it must be afterwards.
    fn change_leases_in_calm(&mut self) -> Option<()> {
        let (now, mut world) = (self.now(), self.bench.world.lock());
        let tree = world.tree();
        let any = self.dice.within(1..=tree.members.len() - 1);
        let first = tree.occupant(Socket::OF_SOURCE).unwrap_or(any);
        let device = self.dice.pick(&[first, any]);
        let socket = tree.members[device].socket;
        let is_ready = world.oracle.truth.output(socket).policy == Policy::Ready;
        let mut changes = vec![storm::leases(&mut self.dice), storm::leases(&mut self.dice)];
        if is_ready {
            changes.insert(1, Leases::default());
        }
        let highest_type = changes.iter().any(|leases| leases.type_1 > 0).into();
        let is_due = is_ready || self.dice.one_in(4);
        if !is_due || !world.oracle.hold_steady(now, device, highest_type) {
            return Some(());
        }
        drop(world);
        for leases in changes {
            self.bench.apply(Incident::Lease(socket, leases));
            let pause = ms(50) + self.dice.span(ms(250));
            self.advance(self.now() + pause)?;
        }
        self.recover(Duration::ZERO)?;
        Some(())
    }

    fn finish(mut self, seed: u64, recovery: Option<(Ending, Duration)>) -> Outcome {
        let trace = self.bench.take_trace();
        let mut world = self.bench.world.lock();
        Outcome {
            seed,
            devices: self.bench.tree.members.len(),
            gvif: self.bench.tree.link == Link::Gvif,
            harmed_packets: world.harmed,
            virtual_time: self.now().elapsed(),
            exposure: world.oracle.longest_exposure,
            recovery,
            breach: world.oracle.breach.take(),
            trace,
        }
    }
}
