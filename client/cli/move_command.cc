#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/slot_map.h"
#include "proto/slots.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "proto/wire.h"

namespace sketchd::cli {
namespace {

std::string ShardName(uint64_t number) { return absl::StrCat("shard", number); }

bool IsAskedFor(const std::string& name, const Arguments& arguments) {
  return arguments.slots.contains(SlotOf(name)) ||
         std::find(arguments.sources.begin(), arguments.sources.end(), name) !=
             arguments.sources.end();
}

// Each key that moves, and the key that it falls under if it has no line.
std::map<std::string, std::string> KeysOf(const Arguments& arguments) {
  std::map<std::string, std::string> keys;
  for (const uint32_t slot : arguments.slots)
    keys[SlotKey(slot)] = SlotKey(slot);
  for (const std::string& name : arguments.sources)
    keys[StreamKey(name)] = SlotKey(SlotOf(name));
  return keys;
}

std::string OwnerOf(const SlotMap& map, const std::string& key,
                    const std::string& slot) {
  return map.ShardOf(map.ShardOf(key).empty() ? slot : key);
}

// A server has no number of its own, but its streams tell which shard it is.
absl::Status CheckIsShard(const Client& server, uint64_t shard,
                          const SlotMap& map, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams, server.ListStreams());
  for (const v1::Stream& stream : streams) {
    const std::string owner =
        OwnerOf(map, StreamKey(stream.name()), SlotKey(SlotOf(stream.name())));
    if (stream.fenced() || IsAskedFor(stream.name(), arguments) ||
        owner == ShardName(shard))
      continue;
    return absl::FailedPreconditionError(
        absl::StrCat("the server given as ", ShardName(shard), " has stream ",
                     Quoted(stream.name()), ", which the map gives to ", owner,
                     "; check the addresses and the numbers"));
  }
  return absl::OkStatus();
}

// Taking a slot from a server that does not have it would strand its streams.
absl::Status CheckAgainstMap(const Client& source, const Client& target,
                             const Arguments& arguments) {
  ASSIGN_OR_RETURN(const SlotMap map, SlotMap::Read(arguments.map_file));
  for (const auto& [key, slot] : KeysOf(arguments)) {
    const std::string owner = OwnerOf(map, key, slot);
    if (owner == ShardName(arguments.source_shard) ||
        owner == ShardName(arguments.target_shard))
      continue;
    return absl::FailedPreconditionError(
        absl::StrCat(Quoted(arguments.map_file), " gives ", key, " to ",
                     owner.empty() ? "no shard" : owner, ", and not to ",
                     ShardName(arguments.source_shard)));
  }
  RETURN_IF_ERROR(CheckIsShard(source, arguments.source_shard, map, arguments));
  return CheckIsShard(target, arguments.target_shard, map, arguments);
}

absl::Status Reassign(const Arguments& arguments) {
  ASSIGN_OR_RETURN(SlotMap map, SlotMap::Read(arguments.map_file));
  for (const auto& [key, slot] : KeysOf(arguments))
    map.Assign(key, ShardName(arguments.target_shard));
  return map.Write(arguments.map_file);
}

// Two addresses may lead to one server, whose streams would then be deleted as
// copies of themselves.
absl::Status CheckDistinct(const Client& source, const Client& target) {
  ASSIGN_OR_RETURN(const v1::FenceResponse here, source.Fence({}));
  ASSIGN_OR_RETURN(const v1::FenceResponse there, target.Fence({}));
  return here.server_id() != there.server_id()
             ? absl::OkStatus()
             : absl::InvalidArgumentError(
                   "--server and --to are the same server");
}

absl::Status MoveOne(const Client& source, const Client& target,
                     const std::string& name) {
  const absl::Status copied = target.Import(name, source, name).status();
  if (!absl::IsAlreadyExists(copied)) RETURN_IF_ERROR(copied);
  ASSIGN_OR_RETURN(const v1::Stream original, source.GetStream(name));
  ASSIGN_OR_RETURN(const v1::Stream copy, target.GetStream(name));
  if (copy.lineage() != original.lineage() || copy.rows() < original.rows()) {
    return absl::FailedPreconditionError(absl::StrCat(
        AboutStream(name),
        "the other server has a different stream of this name, or an older "
        "copy; remove the wrong one with: sketchctl delete --moved"));
  }
  return source.DeleteMovedStream(name);
}

// Every step can be taken twice. Both ends stay fenced until the last, so that
// a proxy that is switched early cannot start a second sketch.
absl::StatusOr<size_t> MoveAll(const Client& source, const Client& target,
                               const Arguments& arguments) {
  v1::FenceRequest fence;
  fence.mutable_slots()->Add(arguments.slots.begin(), arguments.slots.end());
  fence.mutable_names()->Add(arguments.sources.begin(),
                             arguments.sources.end());
  fence.set_fenced(true);
  RETURN_IF_ERROR(source.Fence(fence).status());
  RETURN_IF_ERROR(target.Fence(fence).status());
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams, source.ListStreams());
  size_t moved = 0;
  for (const v1::Stream& stream : streams) {
    // One that was moved here by name is not fenced with its slot, and stays.
    if (!IsAskedFor(stream.name(), arguments) || !stream.fenced()) continue;
    RETURN_IF_ERROR(MoveOne(source, target, stream.name()));
    ++moved;
  }
  fence.set_fenced(false);
  RETURN_IF_ERROR(target.Fence(fence).status());
  return moved;
}

}  // namespace

absl::Status Move(const Client& client, const Arguments& arguments) {
  const Client target(arguments.target_server, arguments.connection);
  if (!arguments.map_file.empty())
    RETURN_IF_ERROR(CheckAgainstMap(client, target, arguments));
  RETURN_IF_ERROR(CheckDistinct(client, target));
  for (const std::string& name : arguments.sources) {
    absl::Status found = client.GetStream(name).status();
    if (!found.ok() && !target.GetStream(name).ok()) return found;
  }
  const absl::StatusOr<size_t> moved = MoveAll(client, target, arguments);
  if (!moved.ok()) {
    return {moved.status().code(),
            absl::StrCat(moved.status().message(),
                         ". Nothing is lost, but the streams take no rows "
                         "until this command has been run to its end")};
  }
  if (!arguments.map_file.empty()) RETURN_IF_ERROR(Reassign(arguments));
  Say(absl::StrCat("moved ", Counted(*moved, "stream"), " to ",
                   arguments.target_server, "; now ",
                   arguments.map_file.empty() ? "send their clients there"
                                              : "reload HAProxy"));
  return absl::OkStatus();
}

}  // namespace sketchd::cli
