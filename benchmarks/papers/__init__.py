"""The experiments of Xu et al., Ishiguro et al. and Zhao et al., repeated on public data."""

JFK_WEATHER = "weather/lcd-jfk-2010-2018.csv.gz"
