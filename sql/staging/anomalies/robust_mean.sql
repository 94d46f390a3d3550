-- staging.robust_mean(mean, median, unit): the mean of some ratios of counts, kept within one pickup of their median.
-- `unit` is the pickups that a ratio of 1 stands for. Large counts thus get their median, which odd days do not move,
-- and small ones get their mean, since the median of counts that are mostly 0 is 0. With no median, it is the mean.
CREATE OR REPLACE MACRO staging.robust_mean(mean, median, unit) AS
least(greatest(mean, median - 1 / unit), median + 1 / unit);
