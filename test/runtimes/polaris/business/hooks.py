"""
The business of a small anchor, in the forms that older anchors use. A USDC is worth a dollar, for a
fee of 0.50 + 1%, and is exchanged for pesos at a price that includes the fee.

The bank is two folders, with a file named after each transaction. The test puts the amount of a
deposit in `received`, and reads each payout from `sent`.
"""

import json
import os
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from django.conf import settings
from polaris import integrations
from polaris.models import Transaction

RECEIVED, SENT = settings.BASE_DIR / "received", settings.BASE_DIR / "sent"
PESOS = "iso4217:MXN"
# What one unit of each asset costs in the other.
PRICE_OF_USDC, PRICE_OF_PESO = Decimal("20"), Decimal("0.0625")

NAME = ["first_name", "last_name"]
FIELDS = {
    None: [*NAME, "email_address"],
    "sep31-sender": NAME,
    "sep31-receiver": [*NAME, "bank_account_number"],
}
# Only the web server, which is one process, deals with customers.
customers = {}


def toml(request, *args, **kwargs):
    usdc = {"code": "USDC", "issuer": os.environ["USDC_ISSUER"], "anchor_asset": "USD"}
    return {"CURRENCIES": [usdc]}


def fee(fee_params, *args, **kwargs):
    """With this hook, Polaris leaves the fee out of `/info` and gives it only at `/fee`."""
    return round(Decimal("0.5") + Decimal(fee_params["amount"]) / 100, 2)


def sep6_info(request, asset, *args, **kwargs):
    return {
        "fields": {"type": {"description": "How you pay", "choices": ["bank_account"]}},
        "types": {"bank_account": {"fields": {"dest": {"description": "Your account number"}}}},
    }


def price_of(asset_id):
    return PRICE_OF_PESO if asset_id == PESOS else PRICE_OF_USDC


def set_amounts(transaction):
    quote = transaction.quote
    if quote:
        quote.price = quote.price or price_of(quote.buy_asset)
        quote.buy_amount = round(transaction.amount_in / quote.price, 2)
        transaction.amount_fee, transaction.fee_asset = Decimal(0), quote.sell_asset
        transaction.amount_out = quote.buy_amount
        return
    is_remittance = transaction.kind == Transaction.KIND.send
    transaction.amount_fee = (
        transaction.asset.send_fee_fixed if is_remittance else fee({"amount": transaction.amount_in})
    )
    transaction.amount_out = transaction.amount_in - transaction.amount_fee


def missing_fields(customer_id, customer_type=None):
    return [name for name in FIELDS[customer_type] if name not in customers.get(customer_id, {})]


class Customers(integrations.CustomerIntegration):
    @staticmethod
    def id_in(params):
        return params["id"] or f"{params['account']}:{params['memo']}"

    def get(self, token, request, params, *args, **kwargs):
        customer_id = self.id_in(params)
        known = {"id": customer_id} if customer_id in customers else {}
        missing = missing_fields(customer_id, params["type"])
        if not missing:
            return {**known, "status": "ACCEPTED"}
        # The name comes first, so that a wallet has to add to a customer that has an id.
        asked = missing if known else NAME
        fields = {name: {"type": "string", "description": name} for name in asked}
        return {**known, "status": "NEEDS_INFO", "fields": fields}

    def put(self, token, request, params, *args, **kwargs):
        customer_id = self.id_in(params)
        customers.setdefault(customer_id, {}).update(params)
        return customer_id


def kyc_refusal(token):
    """The body of a 403: first for the fields, and then once for their review."""
    customer_id = f"{token.account}:{token.memo}"
    if missing := missing_fields(customer_id):
        return {"type": "non_interactive_customer_info_needed", "fields": missing}
    if not customers[customer_id].get("reviewed"):
        customers[customer_id]["reviewed"] = True
        return {"type": "customer_info_status", "status": "pending"}
    return None


def require_type(params):
    if params["type"] != "bank_account":
        raise ValueError("'type' must be bank_account")


class Deposits(integrations.DepositIntegration):
    def process_sep6_request(self, token, request, params, transaction, *args, **kwargs):
        require_type(params)
        if refusal := kyc_refusal(token):
            return refusal
        set_amounts(transaction)
        return {"how": f"Pay account 12345678, with the reference {transaction.id}"}


class Withdrawals(integrations.WithdrawalIntegration):
    def process_sep6_request(self, token, request, params, transaction, *args, **kwargs):
        require_type(params)
        if refusal := kyc_refusal(token):
            return refusal
        set_amounts(transaction)
        transaction.to_address = params["dest"]
        return {}


class Remittances(integrations.SEP31ReceiverIntegration):
    def info(self, request, asset, *args, **kwargs):
        types = lambda party: {"types": {f"sep31-{party}": {"description": f"The {party}"}}}
        return {
            "sep12": {"sender": types("sender"), "receiver": types("receiver")},
            "fields": {"transaction": {"routing_number": {"description": "The receiver's bank"}}},
        }

    def valid_sending_anchor(self, *args, **kwargs):
        return True

    def process_post_request(self, token, request, params, transaction, *args, **kwargs):
        for party in ("sender", "receiver"):
            if missing_fields(params[f"{party}_id"], f"sep31-{party}"):
                return {"error": "customer_info_needed", "type": f"sep31-{party}"}
        set_amounts(transaction)
        bank = params["fields"]["transaction"]["routing_number"]
        transaction.to_address = f"{bank}/{customers[params['receiver_id']]['bank_account_number']}"
        return None


class Quotes(integrations.QuoteIntegration):
    def get_price(self, token, request, sell_asset, buy_asset, *args, **kwargs):
        return price_of(buy_asset.asset_identification_format)

    def post_quote(self, token, request, quote, *args, **kwargs):
        quote.price = price_of(quote.buy_asset)
        quote.expires_at = datetime.now(timezone.utc) + timedelta(hours=1)
        return quote


class Bank(integrations.RailsIntegration):
    def poll_pending_deposits(self, pending_deposits, *args, **kwargs):
        paid = [each for each in pending_deposits if (RECEIVED / str(each.id)).exists()]
        for transaction in paid:
            transaction.amount_in = Decimal((RECEIVED / str(transaction.id)).read_text())
            set_amounts(transaction)
            transaction.save()
        return paid

    def execute_outgoing_transaction(self, transaction, *args, **kwargs):
        # By now `amount_in` is what Polaris saw on the ledger.
        set_amounts(transaction)
        payout = {
            "amount": f"{transaction.amount_out:.2f}",
            "currency": "MXN" if transaction.quote else "USD",
            "to": transaction.to_address,
        }
        (SENT / str(transaction.id)).write_text(json.dumps(payout))
        transaction.status = Transaction.STATUS.pending_external
        transaction.save()

    def poll_outgoing_transactions(self, transactions, *args, **kwargs):
        return list(transactions)


def register():
    integrations.register_integrations(
        toml=toml,
        fee=fee,
        sep6_info=sep6_info,
        customer=Customers(),
        deposit=Deposits(),
        withdrawal=Withdrawals(),
        sep31_receiver=Remittances(),
        quote=Quotes(),
        rails=Bank(),
    )
