#ifndef SKETCHD_SERVER_ALERT_USUAL_VALUE_H_
#define SKETCHD_SERVER_ALERT_USUAL_VALUE_H_

#include <algorithm>
#include <cmath>

namespace sketchd::server {

// The mean and the mean deviation of a statistic of the rows, with outliers cut
// back. It is a record.
class UsualValue {
 public:
  double mean() const { return mean_; }
  double deviation() const { return deviation_; }

  // `floor` is added to the deviation, which may well be 0.
  double Standardize(double value, double floor) const {
    return (value - mean_) / (deviation_ + floor);
  }

  void Add(double value, double floor) {
    constexpr double kMinCountToCut = 16;
    constexpr double kMaxDeviations = 5;
    constexpr double kMemoryRows = 30'000;
    if (count_ > kMinCountToCut)
      value = std::min(value, mean_ + kMaxDeviations * (deviation_ + floor));
    count_ = std::min(count_ + 1, kMemoryRows);
    const double step = 2 / (count_ + 1);
    if (count_ > 1) deviation_ += step * (std::abs(value - mean_) - deviation_);
    mean_ += step * (value - mean_);
  }

 private:
  double count_ = 0;
  double mean_ = 0;
  double deviation_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_USUAL_VALUE_H_
