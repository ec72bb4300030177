//! What validators vote on. Rates and limits come from the sandbox, and cost models from the host.

use crate::wire::Invocation;
use anyhow::Result;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use soroban_env_host::budget::Budget;
use soroban_env_host::fees::{FeeConfiguration, RentFeeConfiguration};
use soroban_env_host::xdr::{
    ContractCostParamEntry, ContractCostParams, ContractCostType, ExtensionPoint,
};
use soroban_env_host::{meta::INTERFACE_VERSION, HostError, LedgerInfo};
use soroban_simulation::NetworkConfig;

const MEMORY_LIMIT: u32 = 40 * 1024 * 1024;
/// A linear term is the cost of this many units of input.
const LINEAR_SCALE: u64 = 128;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    base_reserve: u32,
    min_temporary_ttl: u32,
    min_persistent_ttl: u32,
    max_ttl: u32,
    max_instructions: i64,
    rate: Rates,
    rent_period: RentPeriods,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Rates {
    disk_read_entry: i64,
    write_entry: i64,
    per10k_instructions: i64,
    read_ki_b: i64,
    write_ki_b: i64,
    size_ki_b: i64,
    history_ki_b: i64,
    events_ki_b: i64,
    rent_ki_b: i64,
}

#[derive(Deserialize)]
struct RentPeriods {
    persistent: i64,
    temporary: i64,
}

pub struct Network {
    pub config: NetworkConfig,
    base_reserve: u32,
}

impl Network {
    pub fn new(settings: Settings) -> Result<Self> {
        let rate = settings.rate;
        let config = NetworkConfig {
            fee_configuration: FeeConfiguration {
                fee_per_instruction_increment: rate.per10k_instructions,
                fee_per_disk_read_entry: rate.disk_read_entry,
                fee_per_write_entry: rate.write_entry,
                fee_per_disk_read_1kb: rate.read_ki_b,
                fee_per_write_1kb: rate.write_ki_b,
                fee_per_historical_1kb: rate.history_ki_b,
                fee_per_contract_event_1kb: rate.events_ki_b,
                fee_per_transaction_size_1kb: rate.size_ki_b,
            },
            rent_fee_configuration: RentFeeConfiguration {
                fee_per_write_1kb: rate.write_ki_b,
                fee_per_rent_1kb: rate.rent_ki_b,
                fee_per_write_entry: rate.write_entry,
                persistent_rent_rate_denominator: settings.rent_period.persistent,
                temporary_rent_rate_denominator: settings.rent_period.temporary,
            },
            tx_max_instructions: settings.max_instructions,
            tx_memory_limit: MEMORY_LIMIT,
            cpu_cost_params: default_costs(Budget::get_cpu_insns_consumed)?,
            memory_cost_params: default_costs(Budget::get_mem_bytes_consumed)?,
            min_temp_entry_ttl: settings.min_temporary_ttl,
            min_persistent_entry_ttl: settings.min_persistent_ttl,
            max_entry_ttl: settings.max_ttl,
        };
        let base_reserve = settings.base_reserve;
        Ok(Self { config, base_reserve })
    }

    pub fn ledger(&self, invocation: &Invocation) -> LedgerInfo {
        let mut ledger = LedgerInfo {
            // A host runs its own protocol and no other.
            protocol_version: INTERFACE_VERSION.protocol,
            sequence_number: invocation.sequence,
            timestamp: invocation.close_time,
            network_id: invocation.network_id.0 .0,
            base_reserve: self.base_reserve,
            ..LedgerInfo::default()
        };
        self.config.fill_config_fields_in_ledger_info(&mut ledger);
        ledger
    }

    pub fn budget(&self, instructions: u32) -> Result<Budget, HostError> {
        Budget::try_from_configs(
            instructions.into(),
            MEMORY_LIMIT.into(),
            self.config.cpu_cost_params.clone(),
            self.config.memory_cost_params.clone(),
        )
    }
}

pub fn prng_seed(invocation: &Invocation) -> [u8; 32] {
    Sha256::digest(invocation.seed.to_be_bytes()).into()
}

/// The host keeps its calibrated cost models private, so they are read off what it charges.
fn default_costs(consumed: fn(&Budget) -> Result<u64, HostError>) -> Result<ContractCostParams> {
    let cost = |kind, units| -> Result<i64> {
        let budget = Budget::default();
        let input = budget.get_tracker(kind)?.inputs.map(|_| units);
        // Only curve arithmetic, which no payment uses, is dear enough to be refused.
        budget.charge(kind, input).ok();
        Ok(consumed(&budget)?.try_into()?)
    };
    let mut models = Vec::new();
    for kind in ContractCostType::variants() {
        let const_term = cost(kind, 0)?;
        models.push(ContractCostParamEntry {
            ext: ExtensionPoint::V0,
            const_term,
            linear_term: (cost(kind, LINEAR_SCALE)? - const_term).max(0),
        });
    }
    Ok(ContractCostParams(models.try_into()?))
}
