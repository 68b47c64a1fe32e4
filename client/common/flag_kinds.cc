#include "client/common/flag_kinds.h"

#include <cmath>

#include "absl/strings/numbers.h"

namespace sketchd {

CLI::Option* AddCount(CLI::App& app, const std::string& flag, uint64_t least,
                      uint64_t most, const std::function<void(uint64_t)>& set,
                      const std::string& help, bool may_be_auto) {
  const auto parse = [=](const std::string& text) {
    if (may_be_auto && text == "auto") return;
    uint64_t count = 0;
    if (!absl::SimpleAtoi(text, &count) || count < least || count > most) {
      throw CLI::ValidationError(
          flag, "expected a whole number from " + std::to_string(least) +
                    " to " + std::to_string(most) + ", with no unit");
    }
    set(count);
  };
  return app.add_option_function<std::string>(flag, parse, help)
      ->type_name("N");
}

CLI::Option* AddAmount(CLI::App& app, const std::string& flag, Zero zero,
                       const std::function<void(double)>& set,
                       const std::string& help) {
  const auto parse = [=](const std::string& text) {
    double amount = 0;
    if (!absl::SimpleAtod(text, &amount) || !std::isfinite(amount) ||
        amount < 0 || (amount == 0 && zero == Zero::kRefused)) {
      throw CLI::ValidationError(flag, zero == Zero::kRefused
                                           ? "expected a number above 0"
                                           : "expected a number, 0 or above");
    }
    set(amount);
  };
  return app.add_option_function<std::string>(flag, parse, help)
      ->type_name("X");
}

}  // namespace sketchd
