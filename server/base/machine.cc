#include "server/base/machine.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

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
std::optional<int> CpuQuotaOf(const std::filesystem::path& group) {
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

std::optional<uint64_t> MemoryLimitOf(const std::filesystem::path& group) {
  for (const char* file : {"memory.max", "memory.limit_in_bytes"}) {
    if (uint64_t bytes = 0; std::ifstream(group / file) >> bytes) return bytes;
  }
  return std::nullopt;
}

template <typename T>
std::optional<T> Tightest(
    const std::filesystem::path& root, const char* controller,
    std::optional<T> (*limit_of)(const std::filesystem::path&)) {
  std::optional<T> tightest;
  const auto consider = [&](const std::filesystem::path& group) {
    if (const std::optional<T> limit = limit_of(group))
      tightest = std::min(*limit, tightest.value_or(*limit));
  };
  std::ifstream memberships(root / "proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    const std::vector<std::string> fields =
        absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    const std::vector<std::string> controllers = absl::StrSplit(fields[1], ',');
    std::filesystem::path group = root / "sys/fs/cgroup";
    if (absl::c_linear_search(controllers, controller)) {
      group /= controller;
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

}  // namespace

std::optional<int> CgroupCpuQuota(const std::filesystem::path& root) {
  return Tightest(root, "cpu", CpuQuotaOf);
}

std::optional<uint64_t> CgroupMemoryLimit(const std::filesystem::path& root) {
  return Tightest(root, "memory", MemoryLimitOf);
}

int UsableCpus() {
  cpu_set_t allowed;
  const int cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                       ? CPU_COUNT(&allowed)
                       : static_cast<int>(std::thread::hardware_concurrency());
  return std::max(1, std::min(cpus, CgroupCpuQuota("/").value_or(cpus)));
}

uint64_t UsableMemory() {
  uint64_t bytes = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0)
      bytes = std::min<uint64_t>(bytes, limit.rlim_cur);
  }
  return std::min(bytes, CgroupMemoryLimit("/").value_or(bytes));
}

}  // namespace sketchd::server
