"""Questions and help, laid over the screen. The top bar with the stop key stays in sight."""

from collections.abc import Sequence

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Button, Input, OptionList, Static

from tui.text import plain, table


class Confirm(ModalScreen[bool]):
    BINDINGS = [("escape,n", "dismiss(False)"), ("y", "dismiss(True)")]
    AUTO_FOCUS = "#no"

    def __init__(self, question: str, yes: str) -> None:
        super().__init__()
        self._question, self._yes = question, yes

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(plain(self._question))
            with Horizontal(classes="buttons"):
                yield Button(f"{self._yes} (y)", "warning", id="yes", compact=True)
                yield Button("Cancel (n)", id="no", compact=True)

    def on_button_pressed(self, pressed: Button.Pressed) -> None:
        self.dismiss(pressed.button.id == "yes")


class Ask(ModalScreen[str | None]):
    BINDINGS = [("escape", "dismiss(None)")]

    def __init__(self, question: str, answer: str = "") -> None:
        super().__init__()
        self._question, self._answer = question, answer

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(plain(self._question))
            yield Input(self._answer, compact=True, max_length=2000)
            yield Static("Enter accepts, Esc cancels.", classes="hint")

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        self.dismiss(submitted.value.strip() or None)


class Choose(ModalScreen[int | None]):
    BINDINGS = [("escape", "dismiss(None)")]

    def __init__(self, question: str, choices: Sequence[str]) -> None:
        super().__init__()
        self._question, self._choices = question, choices

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(plain(self._question))
            yield OptionList(*map(plain, self._choices), compact=True)

    def on_option_list_option_selected(self, selected: OptionList.OptionSelected) -> None:
        self.dismiss(selected.option_index)


class Help(ModalScreen[None]):
    BINDINGS = [("escape,q,question_mark,f1", "dismiss")]

    def __init__(self, keys: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title, box.border_subtitle = "Help", "Esc closes"
            yield Static(table([], [(plain(key, "bold"), meaning) for key, meaning in self._keys]))
