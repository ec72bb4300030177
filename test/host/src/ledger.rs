//! The sandbox's entries, asked for one by one, so that a call costs the same in a ledger of any size.

use crate::wire::{self, Reply, Stored, Xdr};
use anyhow::{Context, Result};
use soroban_env_host::storage::{EntryWithLiveUntil, SnapshotSource};
use soroban_env_host::{xdr::LedgerKey, HostError};
use std::rc::Rc;

pub fn read(key: &LedgerKey) -> Result<Option<Stored>> {
    wire::send(&Reply::Read(Xdr(key.clone())))?;
    wire::receive()?.context("the sandbox left in the middle of a call")
}

pub struct Snapshot;

impl SnapshotSource for Snapshot {
    fn get(&self, key: &Rc<LedgerKey>) -> Result<Option<EntryWithLiveUntil>, HostError> {
        // As a `HostError`, a broken pipe would pass for the outcome of the call.
        let stored = read(key).expect("could not read a ledger entry");
        Ok(stored.map(|stored| (Rc::new(stored.entry.0), stored.live_until)))
    }
}
