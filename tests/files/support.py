def debts_of(loaded):
    return {
        (borrower, lender): amount for borrower, lender, amount in loaded.network.to_networkx().edges(data="amount")
    }


def assets_of(loaded):
    return dict(zip(loaded.network.names, loaded.network.external_assets.tolist(), strict=True))


def warnings_of(loaded):
    return "\n".join(loaded.report["warnings"])
