"""An independent reading of OpenStreetMap's traffic rules, against which routes are checked.

It must import nothing from cityroute: a mistake shared with the router would go unseen.
"""
