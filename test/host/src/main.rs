//! Runs invocations on the real Soroban host, for a sandbox that holds the ledger.
//!
//! The one argument is the network's settings as JSON. Each line of input is a request, answered
//! by one line of output. In between, the program asks for each ledger entry that it needs.

mod apply;
mod ledger;
mod network;
mod simulate;
mod wire;

use anyhow::{Context, Result};
use wire::{Reply, Request};

fn main() -> Result<()> {
    let settings = std::env::args().nth(1).context("give the settings as JSON")?;
    let network = network::Network::new(serde_json::from_str(&settings)?)?;
    while let Some(request) = wire::receive()? {
        let reply = match request {
            Request::Simulate(invocation, options) => simulate::run(&network, invocation, options),
            Request::Apply(invocation, resources) => apply::run(&network, invocation, resources.0),
            Request::Assemble(text) => wat::parse_str(text).map(Reply::Wasm).map_err(Into::into),
        };
        wire::send(&reply.unwrap_or_else(|error| Reply::Fault(format!("{error:?}"))))?;
    }
    Ok(())
}
