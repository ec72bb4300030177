//! What travels between this program and `../executor.ts`: lines of JSON, with XDR in base64.

use anyhow::Result;
use serde::{de, de::DeserializeOwned, ser, Deserialize, Deserializer, Serialize, Serializer};
use soroban_env_host::xdr::{
    AccountId, ContractEvent, DiagnosticEvent, Hash, InvokeHostFunctionOp, LedgerEntry, LedgerKey,
    Limits, ReadXdr, ScVal, SorobanAuthorizationEntry, SorobanResources, SorobanTransactionData,
    WriteXdr,
};
use soroban_env_host::HostError;
use std::io::{stdin, stdout, Write};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    Simulate(Invocation, SimulationOptions),
    Apply(Invocation, Xdr<SorobanResources>),
    /// WebAssembly text.
    Assemble(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Invocation {
    pub sequence: u32,
    pub close_time: u64,
    pub network_id: Xdr<Hash>,
    pub source: Xdr<AccountId>,
    pub operation: Xdr<InvokeHostFunctionOp>,
    /// Decides the nonces of a recording.
    pub seed: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SimulationOptions {
    pub auth_mode: AuthMode,
    pub use_upgraded_auth: bool,
    pub instruction_leeway: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AuthMode {
    Enforce,
    Record,
    RecordAllowNonroot,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Reply {
    /// A question, which the next line of input answers with a `Stored` or null.
    Read(Xdr<LedgerKey>),
    Simulated {
        success: Success,
        auth: Vec<Xdr<SorobanAuthorizationEntry>>,
        transaction_data: Xdr<SorobanTransactionData>,
    },
    Applied {
        success: Success,
        rent_fee: i64,
        events_fee: i64,
    },
    Failed {
        error: String,
        diagnostics: Vec<Xdr<DiagnosticEvent>>,
        out_of_instructions: bool,
    },
    Wasm(Vec<u8>),
    /// The request could not be run at all.
    Fault(String),
}

impl Reply {
    pub fn failed(error: HostError, diagnostics: Vec<DiagnosticEvent>, exhausted: bool) -> Self {
        Self::Failed {
            error: format!("{error:?}"),
            diagnostics: list(diagnostics),
            out_of_instructions: exhausted,
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Success {
    pub return_value: Xdr<ScVal>,
    pub events: Vec<Xdr<ContractEvent>>,
    pub diagnostics: Vec<Xdr<DiagnosticEvent>>,
    pub changes: Vec<Change>,
}

#[derive(Serialize)]
pub struct Change {
    pub key: Xdr<LedgerKey>,
    pub before: Option<Stored>,
    pub after: Option<Stored>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Stored {
    pub entry: Xdr<LedgerEntry>,
    pub live_until: Option<u32>,
}

#[derive(Clone)]
pub struct Xdr<T>(pub T);

pub fn list<T>(values: Vec<T>) -> Vec<Xdr<T>> {
    values.into_iter().map(Xdr).collect()
}

impl<T: WriteXdr> Serialize for Xdr<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let text = self.0.to_xdr_base64(Limits::none());
        serializer.serialize_str(&text.map_err(ser::Error::custom)?)
    }
}

impl<'de, T: ReadXdr> Deserialize<'de> for Xdr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = T::from_xdr_base64(String::deserialize(deserializer)?, Limits::none());
        value.map(Xdr).map_err(de::Error::custom)
    }
}

/// The next line of input, or `None` once the other side has gone.
pub fn receive<T: DeserializeOwned>() -> Result<Option<T>> {
    let mut line = String::new();
    if stdin().read_line(&mut line)? == 0 {
        return Ok(None);
    }
    Ok(Some(serde_json::from_str(&line)?))
}

pub fn send(reply: &Reply) -> Result<()> {
    let line = serde_json::to_string(reply)? + "\n";
    Ok(stdout().write_all(line.as_bytes())?)
}
