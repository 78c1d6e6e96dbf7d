from bench import Needs, Run, protocol
from bench.analysis import GRAVITY
from protocols.materials.compression import CompressionSettings, compression
from protocols.vibration.random_level import RandomLevelSettings, random_level

MOVE = "Move to the shaker"


class MountTestSettings(RandomLevelSettings, CompressionSettings):
    pass


def needs(needs: Needs, settings: MountTestSettings) -> None:
    compression.needs(needs, settings)
    needs.confirmation("mounted")
    needs.steps(MOVE)
    random_level.needs(needs, settings)


@protocol(MountTestSettings, needs, rig="mount")
async def mount_test(run: Run, settings: MountTestSettings) -> None:
    """Find a vibration mount's working point on the press, then measure its isolation there on the shaker."""
    if not run.saved.get("unloaded"):
        await compression(run, settings)
        run.checkpoint(unloaded=True)
    if (load := run.saved["working_load"]) is None:
        run.remark("The mount was not shaken, as it has no working point on a straight part.")
        return
    if not run.saved.get("mounted"):
        run.step(MOVE)
        text = f"Move the mount to the shaker, load it to {load:.0f} N ({load / GRAVITY:.1f} kg) and stand clear."
        await run.confirm("mounted", text, load=load)
        run.checkpoint(mounted=True)
    await random_level(run, settings)


# The report states the method, and that is the two methods.
mount_test.__doc__ = "\n\n".join(str(each.__doc__) for each in (mount_test, compression, random_level))
