# Two streets of 60 m sections of cable, in ohms. All figures are assumed.
base_kv: 0.4
impedances: ohm
