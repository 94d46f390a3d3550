"""What weather, events and signals that are known ahead do to demand, as factors on it.

A factor is multiplied into a model's forecast. As in seasonal adjustment, those of events and signals are also divided
out of the past before the model reads it. Times here count slots as `Panel.first_slot` does.
"""
