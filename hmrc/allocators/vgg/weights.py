"""Where a backbone's weights come from: a folder, a file, or the Hugging Face hub."""

import re
from pathlib import Path

from hmrc.errors import HmrcError, import_extra

FILE_NAME = "model.safetensors"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_WAYS_OUT = f"""The ways out:
  --param model=FOLDER                   a folder that holds the network's {FILE_NAME}
  --param model=timm/resnet18.a1_in1k    another backbone from the Hugging Face Hub
  --param features=constant              no network: the method's ablation"""


def find_weights(model: str) -> Path:
    path = Path(model).expanduser()
    if not path.exists() and _HUB_NAME.fullmatch(model):
        return _from_hub(model)
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file():
        raise unusable(file, "there is no such file")
    return file


def unusable(model: str | Path, cause: str) -> HmrcError:
    return HmrcError(f"vgg cannot use the weights {model}: {cause.rstrip('.')}. {_WAYS_OUT}")


def _from_hub(model: str) -> Path:
    """The cache comes first: the client would ask the hub for a newer file at every encode."""
    hub = import_extra("huggingface_hub", "vgg", "The method vgg")
    try:
        cached = hub.try_to_load_from_cache(model, FILE_NAME)
        return Path(cached if isinstance(cached, str) else hub.hf_hub_download(model, FILE_NAME))
    except Exception as error:  # the client lets its HTTP library's errors through, unwrapped
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise unusable(
            model, f"there is no such folder, and the hub did not give them: {cause}"
        ) from error
