#ifndef SKETCHD_SERVER_BASE_RECEIPT_H_
#define SKETCHD_SERVER_BASE_RECEIPT_H_

#include <functional>
#include <memory>

#include "absl/status/status.h"

namespace sketchd::server {

// Tells, sooner or later, whether a change was stored. Copies share their
// outcome. Thread-safe.
class Receipt {
 public:
  using Listener = std::function<void(const absl::Status&)>;

  // One for a change that needs no storing.
  Receipt() = default;

  // One that is waiting for Settle, which is to be called once.
  static Receipt Pending();
  void Settle(const absl::Status& outcome) const;

  // Runs `listener` now if the outcome is known, or else within Settle.
  // Listeners run in the order given, and must not wait.
  void Then(Listener listener) const;

  // Returns once the listeners given so far have run.
  absl::Status Wait() const;

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_RECEIPT_H_
