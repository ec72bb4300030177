//! An invocation held to its declared footprint and instructions, as a validator runs it.

use crate::ledger;
use crate::network::{prng_seed, Network};
use crate::wire::{list, Change, Invocation, Reply, Stored, Success, Xdr};
use anyhow::Result;
use soroban_env_host::e2e_invoke::{
    entry_size_for_rent, extract_rent_changes, invoke_host_function, LedgerEntryChange,
    TtlLedgerEntryMeta,
};
use soroban_env_host::fees::{
    compute_rent_fee, compute_transaction_resource_fee, TransactionResources,
};
use soroban_env_host::xdr::{
    LedgerEntry, LedgerEntryData, LedgerKey, Limits, ReadXdr, SorobanResources, WriteXdr,
};
use soroban_env_host::{budget::Budget, meta::INTERFACE_VERSION, Host, ModuleCache};

pub fn run(
    network: &Network,
    invocation: Invocation,
    resources: SorobanResources,
) -> Result<Reply> {
    let footprint = &resources.footprint;
    let keys = footprint.read_only.iter().chain(footprint.read_write.iter());
    let entries = each(keys, ledger::read)?;
    let operation = &invocation.operation.0;
    let budget = network.budget(resources.instructions)?;
    let mut diagnostics = Vec::new();
    let outcome = invoke_host_function(
        &budget,
        true,
        encode(&operation.host_function)?,
        encode(&resources)?,
        &[],
        encode(&invocation.source.0)?,
        each(operation.auth.iter(), encode)?.into_iter(),
        network.ledger(&invocation),
        each(&entries, host_input)?.into_iter(),
        prng_seed(&invocation).to_vec(),
        &mut diagnostics,
        None,
        Some(compiled(&entries)?),
    )
    .and_then(|result| {
        let value = result.encoded_invoke_result?;
        Ok((value, result.encoded_contract_events, result.ledger_changes))
    });
    let (value, events, changes) = match outcome {
        Ok(success) => success,
        Err(error) => {
            let exhausted = budget.get_cpu_insns_consumed()? > resources.instructions.into();
            return Ok(Reply::failed(error, diagnostics, exhausted));
        }
    };

    let rates = &network.config.rent_fee_configuration;
    let sequence = invocation.sequence;
    let kept = each(&changes, |found| change(found, sequence))?;
    Ok(Reply::Applied {
        rent_fee: compute_rent_fee(&extract_rent_changes(&changes), rates, sequence),
        events_fee: events_fee(network, value.len() + events.concat().len())?,
        success: Success {
            return_value: Xdr(decode(&value)?),
            events: list(each(&events, |event| decode(event))?),
            diagnostics: list(diagnostics),
            changes: kept.into_iter().flatten().collect(),
        },
    })
}

fn host_input(stored: &Option<Stored>) -> Result<(Option<Vec<u8>>, Option<TtlLedgerEntryMeta>)> {
    let Some(Stored { entry, live_until }) = stored else {
        return Ok((None, None));
    };
    let bytes = encode(&entry.0)?;
    let size = entry_size_for_rent(&Budget::default(), &entry.0, bytes.len().try_into()?)?;
    let lifetime = live_until.map(|live_until_ledger| TtlLedgerEntryMeta {
        live_until_ledger,
        entry_size_for_rent: size,
    });
    Ok((Some(bytes), lifetime))
}

/// Validators compile live code ahead of time, and simulations count on not paying for that.
fn compiled(entries: &[Option<Stored>]) -> Result<ModuleCache> {
    let compiler = Host::default();
    let cache = ModuleCache::new(&compiler)?;
    for stored in entries.iter().flatten() {
        if let LedgerEntryData::ContractCode(entry) = &stored.entry.0.data {
            cache.parse_and_cache_module_simple(
                &compiler,
                INTERFACE_VERSION.protocol,
                &entry.code,
            )?;
        }
    }
    Ok(cache)
}

/// What a validator stores: every read-write entry, and a read-only one if it now lives longer.
fn change(found: &LedgerEntryChange, sequence: u32) -> Result<Option<Change>> {
    let key: LedgerKey = decode(&found.encoded_key)?;
    let before = ledger::read(&key)?;
    let live_until = found.ttl_change.as_ref().map(|ttl| ttl.new_live_until_ledger);
    let after = match (&found.encoded_new_value, &before) {
        (Some(bytes), _) => {
            Some(LedgerEntry { last_modified_ledger_seq: sequence, ..decode(bytes)? })
        }
        (None, None) => return Ok(None),
        (None, Some(_)) if !found.read_only => None,
        (None, Some(old)) if old.live_until == live_until => return Ok(None),
        (None, Some(old)) => Some(old.entry.0.clone()),
    };
    let after = after.map(|entry| Stored { entry: Xdr(entry), live_until });
    Ok(Some(Change { key: Xdr(key), before, after }))
}

fn events_fee(network: &Network, bytes: usize) -> Result<i64> {
    let only_events = TransactionResources {
        contract_events_size_bytes: bytes.try_into()?,
        instructions: 0,
        disk_read_entries: 0,
        write_entries: 0,
        disk_read_bytes: 0,
        write_bytes: 0,
        transaction_size_bytes: 0,
    };
    let rates = &network.config.fee_configuration;
    let (_, refundable) = compute_transaction_resource_fee(&only_events, rates);
    Ok(refundable)
}

fn each<T, U>(items: impl IntoIterator<Item = T>, map: impl Fn(T) -> Result<U>) -> Result<Vec<U>> {
    items.into_iter().map(map).collect()
}

fn encode(value: &impl WriteXdr) -> Result<Vec<u8>> {
    Ok(value.to_xdr(Limits::none())?)
}

fn decode<T: ReadXdr>(bytes: &[u8]) -> Result<T> {
    Ok(T::from_xdr(bytes, Limits::none())?)
}
