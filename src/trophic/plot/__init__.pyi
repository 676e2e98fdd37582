from .style import PALETTE as PALETTE
from .style import save_figure as save_figure
from .web import draw_web as draw_web
