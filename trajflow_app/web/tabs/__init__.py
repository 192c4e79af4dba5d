"""The sidebar's tabs. `page.TABS` lists them."""
