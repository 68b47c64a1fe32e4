#ifndef SKETCHD_SERVER_BASE_CPU_QUOTA_H_
#define SKETCHD_SERVER_BASE_CPU_QUOTA_H_

#include <filesystem>
#include <optional>

namespace sketchd::server {

// The tightest CPU quota on this process's cgroup (v1 or v2) and its parents,
// rounded up to whole CPUs. `root` is the directory that holds proc and sys.
std::optional<int> CgroupCpuQuota(const std::filesystem::path& root);

// How many threads can run at once, given the affinity mask and the quota.
int UsableCpus();

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_CPU_QUOTA_H_
