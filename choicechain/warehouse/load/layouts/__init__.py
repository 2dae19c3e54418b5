"""The shapes that a log may have. Each is one module here, and one folder of sql/layouts/."""

from choicechain.warehouse.load.layouts import impressions, receipts, shelf, visits

LAYOUTS = {
    layout.name: layout
    for layout in (visits.LAYOUT, impressions.LAYOUT, shelf.LAYOUT, receipts.LAYOUT)
}
