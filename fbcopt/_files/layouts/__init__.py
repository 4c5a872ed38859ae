"""How a table's columns make up networks: a row a relay, a row a draw, or a row a link."""

from fbcopt._base.errors import InputError
from fbcopt._files.cells import join_parts
from fbcopt._files.channels import Channels
from fbcopt._files.layouts import bare, hops, links
from fbcopt._files.request import Request
from fbcopt._files.table import Table

_LINK_OPTIONS = ("source", "destination", "from_column", "to_column", "value_column")


def arrange(table: Table, request: Request) -> Channels:
    """Find the table's layout and read it."""
    wants_links = bool(request.given(*_LINK_OPTIONS))
    table = bare.name_columns(join_parts(table, request), request, wants_links)
    has_hops = table.having("sr") or table.having("rd") or request.given("sr_column", "rd_column")
    has_links = (table.having("from") and table.having("to")) or request.from_column
    if has_hops and not (wants_links and has_links):
        request.refuse(*_LINK_OPTIONS, because="the file is not a list of links")
        return hops.read(table, request)
    if has_links or wants_links:
        unused = ("sr_column", "rd_column", "name_column", "draws_axis")
        request.refuse(*unused, because="the file is a list of links")
        return links.read(table, request)
    raise InputError(
        f"found no gains: {table.inventory}. Name them sr and rd (a row a relay), sr1, sr2 ... "
        "rd1, rd2 ... (a row a draw) or src, dst and value (a row a link), or say which they "
        "are with --sr-column and --rd-column"
    )
