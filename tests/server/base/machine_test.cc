#include "server/base/machine.h"

#include <fstream>
#include <map>

#include "gtest/gtest.h"
#include "tests/scratch_folder.h"

namespace sketchd::server {
namespace {

using Files = std::map<std::string, std::string>;

template <typename Read>
auto Given(const Files& files, Read read) {
  const ScratchFolder root;
  for (const auto& [path, text] : files) {
    std::filesystem::create_directories((root.path() / path).parent_path());
    std::ofstream(root.path() / path) << text;
  }
  return read(root.path());
}

std::optional<int> QuotaGiven(const Files& files) {
  return Given(files, CgroupCpuQuota);
}

TEST(MemoryLimit, IsTheTightestInEitherCgroupVersion) {
  EXPECT_EQ(Given({{"proc/self/cgroup", "0::/pod/app\n"},
                   {"sys/fs/cgroup/pod/memory.max", "8589934592\n"},
                   {"sys/fs/cgroup/pod/app/memory.max", "max\n"}},
                  CgroupMemoryLimit),
            uint64_t{8} << 30);
  EXPECT_EQ(Given({{"proc/self/cgroup", "4:memory:/x\n"},
                   {"sys/fs/cgroup/memory/memory.limit_in_bytes",
                    "9223372036854771712\n"},
                   {"sys/fs/cgroup/memory/x/memory.limit_in_bytes", "1000\n"}},
                  CgroupMemoryLimit),
            1000);
  EXPECT_EQ(Given({}, CgroupMemoryLimit), std::nullopt);
}

TEST(CpuQuota, IsReadFromEitherCgroupVersion) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/\n"},
                        {"sys/fs/cgroup/cpu.max", "200000 100000\n"}}),
            2);
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup",
                         "4:memory:/x\n3:cpu,cpuacct:/docker/abc\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "150000\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}),
            2);
}

TEST(CpuQuota, IsTheTightestAmongTheParents) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/pod/app\n"},
                        {"sys/fs/cgroup/pod/cpu.max", "300000 100000\n"},
                        {"sys/fs/cgroup/pod/app/cpu.max", "800000 100000\n"}}),
            3);
}

TEST(CpuQuota, IsAbsentWithoutALimit) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/\n"},
                        {"sys/fs/cgroup/cpu.max", "max 100000\n"}}),
            std::nullopt);
  EXPECT_EQ(QuotaGiven({}), std::nullopt);
}

}  // namespace
}  // namespace sketchd::server
