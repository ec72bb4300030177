import os

from django.core.management import BaseCommand, call_command
from polaris.models import Asset, DeliveryMethod, ExchangePair, OffChainAsset


class Command(BaseCommand):
    help = "Makes the database, with USDC and its exchange for pesos."

    def handle(self, *args, **options):
        call_command("migrate", verbosity=0)
        usdc = Asset.objects.create(
            code="USDC",
            issuer=os.environ["USDC_ISSUER"],
            distribution_seed=os.environ["DISTRIBUTION_SEED"],
            significant_decimals=4,
            send_fee_fixed=2,
            sep6_enabled=True,
            sep24_enabled=True,
            sep31_enabled=True,
            sep38_enabled=True,
        )
        pesos = OffChainAsset.objects.create(scheme="iso4217", identifier="MXN", country_codes="MEX")
        for side in ("buy", "sell"):
            method = DeliveryMethod.objects.create(type=side, name="SPEI", description="By bank")
            pesos.delivery_methods.add(method)
        ids = [asset.asset_identification_format for asset in (usdc, pesos)]
        for sell, buy in (ids, reversed(ids)):
            ExchangePair.objects.create(sell_asset=sell, buy_asset=buy)
