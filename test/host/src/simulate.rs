//! A simulation, as an RPC node runs it.

use crate::ledger::Snapshot;
use crate::network::{prng_seed, Network};
use crate::wire::{list, AuthMode, Change, Invocation, Reply, SimulationOptions};
use crate::wire::{Stored, Success, Xdr};
use anyhow::{Context, Result};
use soroban_env_host::e2e_invoke::RecordingInvocationAuthMode as Mode;
use soroban_env_host::xdr::LedgerEntry;
use soroban_simulation::simulation::{
    simulate_invoke_host_function_op, LedgerEntryDiff, SimulationAdjustmentConfig,
};
use std::rc::Rc;

pub fn run(network: &Network, invocation: Invocation, options: SimulationOptions) -> Result<Reply> {
    let operation = &invocation.operation.0;
    let mode = match options.auth_mode {
        AuthMode::Enforce => Mode::Enforcing(operation.auth.to_vec()),
        AuthMode::Record => Mode::recording(true, options.use_upgraded_auth),
        AuthMode::RecordAllowNonroot => Mode::recording(false, options.use_upgraded_auth),
    };
    let mut padding = SimulationAdjustmentConfig::default_adjustment();
    let leeway = &mut padding.instructions.additive_factor;
    *leeway = options.instruction_leeway.max(*leeway);

    let result = simulate_invoke_host_function_op(
        Rc::new(Snapshot),
        &network.config,
        &padding,
        &network.ledger(&invocation),
        operation.host_function.clone(),
        mode,
        &invocation.source.0,
        prng_seed(&invocation),
        true,
    )?;
    let return_value = match result.invoke_result {
        Ok(value) => value,
        Err(error) => {
            let used = i64::from(result.simulated_instructions);
            let exhausted = used > network.config.tx_max_instructions;
            return Ok(Reply::failed(error, result.diagnostic_events, exhausted));
        }
    };
    Ok(Reply::Simulated {
        success: Success {
            return_value: Xdr(return_value),
            events: list(result.contract_events),
            diagnostics: list(result.diagnostic_events),
            changes: result.modified_entries.into_iter().filter_map(change).collect(),
        },
        auth: list(result.auth),
        transaction_data: Xdr(result.transaction_data.context("a success has no resources")?),
    })
}

/// A simulation reports no lifetimes.
fn change(diff: LedgerEntryDiff) -> Option<Change> {
    let stored = |entry: LedgerEntry| Stored { entry: Xdr(entry), live_until: None };
    Some(Change {
        key: Xdr(diff.state_before.as_ref().or(diff.state_after.as_ref())?.to_key()),
        before: diff.state_before.map(stored),
        after: diff.state_after.map(stored),
    })
}
