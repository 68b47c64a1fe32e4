#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/fingerprint.h"
#include "client/cli/slot_map.h"
#include "client/common/slots.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/common/wire.h"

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

// A stream on the target can stand for the original only if their whole states
// are the same, as after a move that was interrupted.
absl::Status CheckIsCopy(const Client& source, const Client& target,
                         const v1::Stream& original, const v1::Stream& copy) {
  const std::string& name = original.name();
  const bool related = copy.lineage() == original.lineage();
  if (related && copy.ephemeral() == original.ephemeral()) {
    ASSIGN_OR_RETURN(const auto here, FingerprintOf(source, name));
    ASSIGN_OR_RETURN(const auto there, FingerprintOf(target, name));
    if (here == there) return absl::OkStatus();
  }
  return absl::FailedPreconditionError(absl::StrCat(
      AboutStream(name), "the other server has ",
      related ? "a copy that is not the same"
              : "a different stream of this name",
      " (", Counted(copy.rows(), "row"), " there, ", Grouped(original.rows()),
      " here); to replace it, first run there: sketchctl delete ", name,
      " (with --moved, if it is listed as fenced)"));
}

// Those of the streams asked for. One that was moved here by name is not fenced
// with its slot.
absl::StatusOr<std::vector<v1::Stream>> FencedStreams(
    const Client& server, const Arguments& arguments) {
  ASSIGN_OR_RETURN(std::vector<v1::Stream> streams, server.ListStreams());
  std::erase_if(streams, [&](const v1::Stream& stream) {
    return !IsAskedFor(stream.name(), arguments) || !stream.fenced();
  });
  return streams;
}

// The streams to move. Fails if one clashes on the target.
absl::StatusOr<std::vector<v1::Stream>> PlanMove(const Client& source,
                                                 const Client& target,
                                                 const Arguments& arguments) {
  ASSIGN_OR_RETURN(std::vector<v1::Stream> streams,
                   FencedStreams(source, arguments));
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> present, target.ListStreams());
  std::map<std::string, const v1::Stream*> copies;
  for (const v1::Stream& copy : present) copies[copy.name()] = &copy;
  for (const v1::Stream& stream : streams) {
    if (copies.contains(stream.name()))
      RETURN_IF_ERROR(
          CheckIsCopy(source, target, stream, *copies[stream.name()]));
  }
  return streams;
}

absl::Status CopyStream(const Client& source, const Client& target,
                        const v1::Stream& stream) {
  const std::string& name = stream.name();
  absl::StatusOr<v1::Stream> imported = target.Import(
      name, source, name,
      stream.ephemeral() ? Lifetime::kEphemeral : Lifetime::kDurable);
  if (imported.ok() && imported->ephemeral() != stream.ephemeral())
    Note("the other server is older, and makes ephemeral streams durable");
  if (!absl::IsAlreadyExists(imported.status())) return imported.status();
  ASSIGN_OR_RETURN(const v1::Stream copy, target.GetStream(name));
  return CheckIsCopy(source, target, stream, copy);
}

v1::FenceRequest FenceFor(const Arguments& arguments) {
  v1::FenceRequest fence;
  fence.mutable_slots()->Add(arguments.slots.begin(), arguments.slots.end());
  fence.mutable_names()->Add(arguments.sources.begin(),
                             arguments.sources.end());
  return fence;
}

struct MoveProgress {
  // What lifts the fences again. It is safe only until an original is deleted.
  std::vector<std::pair<const Client*, v1::FenceRequest>> undo;
  size_t moved = 0;
};

// Every step can be taken twice. Both ends stay fenced until the last, so that
// a proxy that is switched early cannot start a second sketch.
absl::Status MoveAll(const Client& source, const Client& target,
                     const Arguments& arguments, MoveProgress& progress) {
  v1::FenceRequest fence = FenceFor(arguments);
  fence.set_fenced(true);
  for (const Client* server : {&source, &target}) {
    ASSIGN_OR_RETURN(const v1::FenceResponse fenced, server->Fence(fence));
    for (const v1::FenceRequest& undo : fenced.undo())
      progress.undo.emplace_back(server, undo);
  }
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams,
                   PlanMove(source, target, arguments));
  for (const v1::Stream& stream : streams) {
    RETURN_IF_ERROR(CopyStream(source, target, stream));
    progress.undo.clear();
    RETURN_IF_ERROR(source.DeleteMovedStream(stream.name()));
    ++progress.moved;
  }
  progress.undo.clear();
  fence.set_fenced(false);
  return target.Fence(fence).status();
}

// Lifts the fences if that is still safe, and says how things stand.
absl::Status Abandon(const Client& source, const Client& target,
                     const Arguments& arguments, const absl::Status& failure,
                     const MoveProgress& progress) {
  bool open = !progress.undo.empty();
  for (const auto& [server, request] : progress.undo)
    open = server->Fence(request).ok() && open;
  // An earlier run may have left fences, which the undo has only put back.
  for (const Client* server : {&source, &target}) {
    if (!open) break;
    const auto fenced = FencedStreams(*server, arguments);
    open = fenced.ok() && fenced->empty();
  }
  return {
      failure.code(),
      absl::StrCat(failure.message(),
                   open ? ". Nothing has changed"
                        : ". Nothing is lost, but the streams take no rows "
                          "until this command has been run to its end. To go "
                          "back instead, run it with the two servers swapped")};
}

// GetStream would keep retrying a name that is fenced.
absl::StatusOr<bool> HasStream(const Client& server, const std::string& name) {
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams,
                   server.ListStreams(name));
  return std::ranges::any_of(
      streams, [&](const v1::Stream& stream) { return stream.name() == name; });
}

}  // namespace

absl::Status Move(const Client& client, const Arguments& arguments) {
  const Client target(arguments.target_server, arguments.connection);
  if (!arguments.map_file.empty())
    RETURN_IF_ERROR(CheckAgainstMap(client, target, arguments));
  RETURN_IF_ERROR(CheckDistinct(client, target));
  for (const std::string& name : arguments.sources) {
    ASSIGN_OR_RETURN(const bool here, HasStream(client, name));
    ASSIGN_OR_RETURN(const bool there, HasStream(target, name));
    if (!here && !there) RETURN_IF_ERROR(client.GetStream(name).status());
  }
  MoveProgress progress;
  if (const absl::Status moved = MoveAll(client, target, arguments, progress);
      !moved.ok())
    return Abandon(client, target, arguments, moved, progress);
  if (!arguments.map_file.empty()) RETURN_IF_ERROR(Reassign(arguments));
  Say(absl::StrCat("moved ", Counted(progress.moved, "stream"), " to ",
                   arguments.target_server, "; now ",
                   arguments.map_file.empty() ? "send their clients there"
                                              : "reload HAProxy"));
  return absl::OkStatus();
}

absl::Status Unfence(const Client& client, const Arguments& arguments) {
  v1::FenceRequest clear;
  clear.set_clear(true);
  clear.mutable_slots()->Add(arguments.slots.begin(), arguments.slots.end());
  for (const std::string& name : arguments.sources) {
    ASSIGN_OR_RETURN(const bool here, HasStream(client, name));
    if (here) continue;
    if (!arguments.force) {
      return absl::FailedPreconditionError(
          absl::StrCat(AboutStream(name),
                       "it is not on this server. If it has moved, rows sent "
                       "here would start a second one; --force allows that"));
    }
    clear.add_names(name);
  }
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> fenced,
                   FencedStreams(client, arguments));
  for (const v1::Stream& stream : fenced) clear.add_names(stream.name());
  RETURN_IF_ERROR(client.Fence(clear).status());

  // A named stream may lie in a slot that stays fenced.
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> left,
                   FencedStreams(client, arguments));
  v1::FenceRequest open;
  for (const v1::Stream& stream : left) open.add_names(stream.name());
  RETURN_IF_ERROR(client.Fence(open).status());
  if (!arguments.slots.empty())
    Note(
        "if a stream of these slots has moved, rows sent here will start a "
        "second one");
  Say("unfenced " + Counted(fenced.size(), "stream"));
  return absl::OkStatus();
}

}  // namespace sketchd::cli
