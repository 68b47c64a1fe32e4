#include "server/base/cpu_quota.h"

#include <sched.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

#include "absl/algorithm/container.h"
#include "absl/strings/str_split.h"

namespace sketchd::server {
namespace {

// "No limit" is "max" in v2 and -1 in v1; neither reads as a positive number.
std::optional<int> QuotaOf(const std::filesystem::path& group) {
  double quota = 0;
  double period = 0;
  if (std::ifstream v2(group / "cpu.max"); v2) {
    v2 >> quota >> period;
  } else {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<int>(std::ceil(quota / period));
}

}  // namespace

std::optional<int> CgroupCpuQuota(const std::filesystem::path& root) {
  std::optional<int> tightest;
  const auto consider = [&](const std::filesystem::path& group) {
    if (const std::optional<int> quota = QuotaOf(group)) {
      tightest = std::min(*quota, tightest.value_or(*quota));
    }
  };
  std::ifstream memberships(root / "proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    const std::vector<std::string> fields =
        absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    const std::vector<std::string> controllers = absl::StrSplit(fields[1], ',');
    std::filesystem::path group = root / "sys/fs/cgroup";
    if (absl::c_linear_search(controllers, "cpu")) {
      group /= "cpu";
    } else if (!fields[1].empty()) {
      continue;
    }
    consider(group);
    for (const auto& part : std::filesystem::path(fields[2]).relative_path()) {
      consider(group /= part);
    }
  }
  return tightest;
}

int UsableCpus() {
  cpu_set_t allowed;
  const int cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                       ? CPU_COUNT(&allowed)
                       : static_cast<int>(std::thread::hardware_concurrency());
  return std::max(1, std::min(cpus, CgroupCpuQuota("/").value_or(cpus)));
}

}  // namespace sketchd::server
