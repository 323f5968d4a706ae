import io
import zipfile

import xlsxwriter


def debts_of(loaded):
    return {
        (borrower, lender): amount for borrower, lender, amount in loaded.network.to_networkx().edges(data="amount")
    }


def assets_of(loaded):
    return dict(zip(loaded.network.names, loaded.network.external_assets.tolist(), strict=True))


def warnings_of(loaded):
    return "\n".join(loaded.report["warnings"])


def figures_of(answer):
    """Of what `check` or `run` printed."""
    return answer.get("summary", answer)


def workbook(**sheets):
    """The bytes of an xlsx file. A cell may be a pair of a number and its format."""
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for top, row in enumerate(rows):
                for left, cell in enumerate(row):
                    value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.write(top, left, value, book.add_format({"num_format": shown}))
    return content.getvalue()


def repacked(raw, change):
    """A zip file with `change` made to the content of each sheet."""
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "worksheets/" in name else old.read(name))
    return content.getvalue()
