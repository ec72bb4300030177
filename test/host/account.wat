;; The sandbox's contract account. src/sandbox/ledger/programs.ts holds this, assembled.
(module
  (import "l" "1" (func $get_contract_data (param i64 i64) (result i64)))
  (import "c" "0" (func $verify_sig_ed25519 (param i64 i64 i64) (result i64)))

  ;; Both imports trap on failure, and the second returns void, which means approval.
  (func (export "__check_auth")
    (param $payload i64) (param $signature i64) (param $contexts i64) (result i64)
    (call $verify_sig_ed25519
      ;; The symbol `Owner`, packed into a value; 1 is persistent storage.
      (call $get_contract_data (i64.const 0x1af33ab70e) (i64.const 1))
      (local.get $payload)
      (local.get $signature)))

  ;; Built for protocol 28.
  (@custom "contractenvmetav0" "\00\00\00\00" "\00\00\00\1c" "\00\00\00\00"))
