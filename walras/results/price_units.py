"""The unit of a price, by the type of its market. Any other market's price is per MWh."""

PRICE_UNITS = {
    "reactive": " (per Mvarh)",
    "reserve": " (per MW and h)",
    "permits": " (per t)",
    "capacity": " (per MW)",
}
