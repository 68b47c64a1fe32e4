// How much of the machine this process may use.

#ifndef SKETCHD_SERVER_BASE_MACHINE_H_
#define SKETCHD_SERVER_BASE_MACHINE_H_

#include <cstdint>
#include <filesystem>
#include <optional>

namespace sketchd::server {

// The tightest CPU quota on this process's cgroup (v1 or v2) and its parents,
// rounded up to whole CPUs. `root` is the directory that holds proc and sys.
std::optional<int> CgroupCpuQuota(const std::filesystem::path& root);

// The same for memory, in bytes.
std::optional<uint64_t> CgroupMemoryLimit(const std::filesystem::path& root);

// How many threads can run at once, given the affinity mask and the quota.
int UsableCpus();

// The least of the machine's memory, the cgroup's limit and the process's own.
uint64_t UsableMemory();

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_MACHINE_H_
