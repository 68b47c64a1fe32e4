#ifndef SKETCHD_SERVER_ALERT_REPEATS_H_
#define SKETCHD_SERVER_ALERT_REPEATS_H_

#include <algorithm>
#include <cmath>

namespace sketchd::server {

// How often one column repeats its last value exactly. It is a record.
class Repeats {
 public:
  // Takes each value in turn. A run that ends `in_fault` is hardly learnt.
  void Add(double value, bool in_fault) {
    if (value == last_ && changes_ > 0) {
      ++run_;
      return;
    }
    if (run_ > 0) {
      repeats_ += in_fault ? 1 : run_;
      longest_ = std::max(longest_,
                          in_fault ? std::min(run_, 2 * longest_ + 2) : run_);
    }
    run_ = 0;
    ++changes_;
    last_ = value;
  }

  // The surprise that a column which usually changes has stopped. It is bounded
  // both by how often it repeats, and by the longest run that it has had.
  double Stuckness() const {
    constexpr double kMinRun = 3;
    constexpr double kMinSteps = 20;
    constexpr double kMaxRepeatShare = 0.3;
    constexpr double kPower = 5;
    if (run_ < kMinRun || run_ <= longest_) return 0;
    const double steps = changes_ + repeats_;
    if (steps <= kMinSteps || repeats_ >= kMaxRepeatShare * steps) return 0;
    return std::min(run_ * std::log((steps + 1) / (repeats_ + 1)),
                    kPower * std::log(run_ / (longest_ + 1)));
  }

  // From 0 to 1. A column that has changed only a few times says little about
  // how large a change can be, however many rows it has had.
  double Credibility() const {
    constexpr double kCredibleChanges = 4;
    return changes_ / (changes_ + kCredibleChanges);
  }

  bool repeating() const { return run_ > 1; }
  void EndRun() { run_ = 0; }

 private:
  double last_ = 0;
  double run_ = 0;
  double longest_ = 0;
  double changes_ = 0;
  double repeats_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_REPEATS_H_
